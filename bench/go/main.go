// The Go peer. It takes the same arguments as the C++ programs, and prints the same JSON.
package main

import (
	"encoding/json"
	"fmt"
	"os"
	"runtime"
)

var workloads = map[string]func(settings) result{
	"pingpong":                 pingpong,
	"producer_consumer":        numbers,
	"producer_consumer_string": texts,
	"producer_consumer_block":  blocks,
	"select":                   fanIn,
	"reply":                    reply,
	"spawn":                    spawn,
	"skynet":                   skynet,
	"sieve":                    sieve,
	"wake":                     wake,
	"timeout":                  timeout,
	"mutex":                    mutex,
	"echo":                     echo,
	"parked":                   parked,
	"fresh_channel":            freshChannel,
	"asleep":                   asleep,
	"fiber_burst":              goroutineBurst,
	"connect_each":             connectEach,
	"short_reads":              shortReads,
	"waves":                    waves,
	"cancellable":              cancellable,
	"semaphore":                semaphore,
	"free_list":                freeList,
	"read_mostly":              readMostly,
	"lateness":                 lateness,
	"broadcast":                broadcast,
	"stages":                   stages,
	"computation":              computation,
	"wide_select":              wideSelect,
	"fan_out":                  fanOut,
	"poll_idle":                pollIdle,
	"poll_closed":              pollClosed,
	"poll_four":                pollFour,
	"fill_and_drain":           fillAndDrain,
	"shuttle":                  shuttle,
	"three_ways":               threeWays,
	"volley":                   volley,
	"guarded_queue":            guardedQueue,
	"creation":                 creation,
	"popular":                  popular,
}

func main() {
	s := parseSettings(os.Args[1:])
	workload, found := workloads[s.workload]
	if !found {
		refuse("this program cannot run %s", s.row)
	}
	runtime.GOMAXPROCS(s.workers)
	if divisor := s.get("warmup_divisor"); divisor != 0 {
		workload(s.withSize(s.size() / divisor))
	}
	must(json.NewEncoder(os.Stdout).Encode(workload(s)))
}

func refuse(format string, arguments ...any) {
	fmt.Fprintf(os.Stderr, format+"\n", arguments...)
	os.Exit(2)
}

func must(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func checkEqual(what string, actual, expected uint64) {
	if actual != expected {
		must(fmt.Errorf("%s is %d, not %d", what, actual, expected))
	}
}
