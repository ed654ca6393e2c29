// Sends a search to one replica after another, 50 ms apart, and takes the first answer.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

const patience = 50 * time.Millisecond

func usage() {
	fmt.Fprintln(os.Stderr, "usage: hedged_search [TIMEOUT REPLICA...]")
	fmt.Fprintln(os.Stderr, "A replica is its latency, such as 80ms, or the word down.")
	os.Exit(2)
}

func main() {
	arguments := os.Args[1:]
	if len(arguments) == 0 {
		arguments = []string{"1s", "800ms", "down", "30ms"}
	}
	timeout, err := time.ParseDuration(arguments[0])
	if err != nil {
		usage()
	}
	var replicas []Replica
	for i := 1; i < len(arguments); i++ {
		name := fmt.Sprintf("replica %d", i)
		if arguments[i] == "down" {
			replicas = append(replicas, fakeReplica(0, Answer{err: errors.New(name + " is down")}))
		} else if latency, err := time.ParseDuration(arguments[i]); err == nil {
			replicas = append(replicas, fakeReplica(latency, Answer{text: name + " answered first"}))
		} else {
			usage()
		}
	}

	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	answer := firstAnswer(ctx, replicas, patience)
	if answer.err != nil {
		fmt.Fprintln(os.Stderr, "hedged_search:", answer.err)
		os.Exit(1)
	}
	fmt.Println(answer.text)
}
