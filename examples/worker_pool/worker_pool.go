// Shares jobs among three workers, which give up on any job that takes too long.
package main

import (
	"fmt"
	"os"
	"sync"
	"time"
)

const workerCount = 3

type Job struct {
	id   int
	cost time.Duration
}

func work(worker int, jobs <-chan Job, reports chan<- string, timeout time.Duration) {
	for job := range jobs {
		done := make(chan struct{})
		go func(job Job) {
			time.Sleep(job.cost) // Stands for a call to a slow service.
			close(done)
		}(job)
		select {
		case <-done:
			reports <- fmt.Sprintf("job %d finished on worker %d", job.id, worker)
		case <-time.After(timeout):
			reports <- fmt.Sprintf("job %d timed out on worker %d", job.id, worker)
		}
	}
}

func main() {
	arguments := os.Args[1:]
	if len(arguments) == 0 {
		arguments = []string{"300ms", "120ms", "1h", "40ms", "200ms", "60ms", "1h", "80ms", "20ms"}
	}
	var durations []time.Duration
	for _, argument := range arguments {
		duration, err := time.ParseDuration(argument)
		if err != nil {
			fmt.Fprintln(os.Stderr, "usage: worker_pool [TIMEOUT JOB...], each a duration such as 50ms")
			os.Exit(2)
		}
		durations = append(durations, duration)
	}
	timeout := durations[0]
	costs := durations[1:]

	jobs := make(chan Job)
	go func() {
		for i, cost := range costs {
			jobs <- Job{i + 1, cost}
		}
		close(jobs)
	}()

	reports := make(chan string)
	var workers sync.WaitGroup
	for worker := 1; worker <= workerCount; worker++ {
		workers.Add(1)
		go func(worker int) { defer workers.Done(); work(worker, jobs, reports, timeout) }(worker)
	}
	go func() {
		workers.Wait()
		close(reports)
	}()

	for report := range reports {
		fmt.Println(report)
	}
}
