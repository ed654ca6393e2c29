// Counts the words in files and directory trees, in parallel, and prints the commonest.
package main

import (
	"errors"
	"fmt"
	"os"
	"sort"
	"strings"
	"sync/atomic"

	"examples/files"
)

const counters = 8
const commonest = 10

type Tally struct {
	files int
	words map[string]int
}

var exitStatus atomic.Int32

func complain(problem error) {
	fmt.Fprintln(os.Stderr, "wordcount:", problem)
	if !errors.Is(problem, errBinary) { // Binary files are to be expected in a tree.
		exitStatus.Store(1)
	}
}

func findFiles(roots []string, paths chan<- string) {
	for _, root := range roots {
		files.Walk(root, func(path string, problem error) error {
			if problem != nil {
				complain(problem)
			} else {
				paths <- path
			}
			return nil
		})
	}
	close(paths)
}

func countWords(paths <-chan string, tallies chan<- Tally) {
	tally := Tally{words: map[string]int{}}
	for path := range paths {
		text, err := readText(path)
		if err != nil {
			complain(err)
			continue
		}
		tally.files++
		for _, word := range strings.Fields(text) {
			tally.words[word]++
		}
	}
	tallies <- tally
}

func print(tally Tally) {
	total := 0
	var ranking []string
	for word, count := range tally.words {
		total += count
		ranking = append(ranking, word)
	}
	sort.Slice(ranking, func(i, j int) bool {
		a, b := ranking[i], ranking[j]
		return tally.words[a] > tally.words[b] || (tally.words[a] == tally.words[b] && a < b)
	})
	fmt.Printf("files: %d\nwords: %d\ndistinct: %d\n", tally.files, total, len(ranking))
	for i := 0; i < len(ranking) && i < commonest; i++ {
		fmt.Printf("%9d %s\n", tally.words[ranking[i]], ranking[i])
	}
}

func main() {
	roots := os.Args[1:]
	if len(roots) == 0 || roots[0] == "--help" {
		fmt.Fprintln(os.Stderr, "usage: wordcount PATH...\nA word is whatever white space sets apart.")
		os.Exit(2)
	}

	paths := make(chan string, 64)
	tallies := make(chan Tally)
	go findFiles(roots, paths)
	for i := 0; i < counters; i++ {
		go countWords(paths, tallies)
	}

	sum := Tally{words: map[string]int{}}
	for i := 0; i < counters; i++ {
		tally := <-tallies
		sum.files += tally.files
		for word, count := range tally.words {
			sum.words[word] += count
		}
	}
	if sum.files > 0 || exitStatus.Load() == 0 {
		print(sum)
	}
	os.Exit(int(exitStatus.Load()))
}
