package main

import (
	"os"
	"strconv"
	"strings"
)

// rowsPath is replaced at link time with an absolute path.
var rowsPath = "../rows.txt"

// settings is one row of rows.txt, with the command line's changes.
type settings struct {
	row      string
	workload string
	workers  int
	values   map[string]uint64
}

func parseSettings(arguments []string) settings {
	if len(arguments) == 0 {
		refuse("arguments: ROW [WORKERS] [SETTING=NUMBER ...]; the rows are in %s", rowsPath)
	}
	s := settings{row: arguments[0], workers: 2, values: map[string]uint64{}}
	s.readRow()
	for _, argument := range arguments[1:] {
		if strings.Contains(argument, "=") {
			s.assign(argument, false)
		} else {
			s.workers = int(parseNumber(argument))
		}
	}
	if s.workers < 1 {
		refuse("WORKERS must be at least 1")
	}
	return s
}

func (s *settings) readRow() {
	rows, err := os.ReadFile(rowsPath)
	must(err)
	for _, line := range strings.Split(string(rows), "\n") {
		words := strings.Fields(line)
		if len(words) < 2 || (words[0] != "defaults" && words[0] != s.row) {
			continue
		}
		isDefaults := words[0] == "defaults"
		for _, word := range words[2:] {
			s.assign(word, isDefaults)
		}
		if !isDefaults {
			s.workload = words[1]
			return
		}
	}
	refuse("no row %s in %s", s.row, rowsPath)
}

func (s *settings) assign(assignment string, mayBeNew bool) {
	name, number, _ := strings.Cut(assignment, "=")
	if _, known := s.values[name]; !known && !mayBeNew {
		refuse("no setting %s", name)
	}
	s.values[name] = parseNumber(number)
}

func parseNumber(text string) uint64 {
	number, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		refuse("not a number: %s", text)
	}
	return number
}

func (s settings) get(name string) uint64 {
	value, known := s.values[name]
	if !known {
		refuse("no setting %s", name)
	}
	return value
}

func (s settings) positive(name string) uint64 {
	if s.get(name) == 0 {
		refuse("%s must be at least 1", name)
	}
	return s.get(name)
}

func (s settings) size() uint64 { return s.positive("n") }

// withSize gives a copy of at least size 1.
func (s settings) withSize(size uint64) settings {
	resized := s
	resized.values = map[string]uint64{}
	for name, value := range s.values {
		resized.values[name] = value
	}
	if size == 0 {
		size = 1
	}
	resized.values["n"] = size
	return resized
}
