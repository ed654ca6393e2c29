// Prints the first primes, through a chain of goroutines that each drop one prime's multiples.
package main

import (
	"fmt"
	"os"
	"strconv"
)

func generate(out chan<- int) {
	for n := 2; ; n++ {
		out <- n
	}
}

func filter(in <-chan int, out chan<- int, prime int) {
	for n := range in {
		if n%prime != 0 {
			out <- n
		}
	}
}

func main() {
	count := 25
	var err error
	if len(os.Args) == 2 {
		count, err = strconv.Atoi(os.Args[1])
	}
	if len(os.Args) > 2 || err != nil || count < 0 {
		fmt.Fprintln(os.Stderr, "usage: sieve [COUNT]")
		os.Exit(2)
	}

	numbers := make(chan int)
	go generate(numbers)
	for i := 0; i < count; i++ {
		prime := <-numbers
		fmt.Println(prime)
		rest := make(chan int)
		go filter(numbers, rest, prime)
		numbers = rest
	}
}
