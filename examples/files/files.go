// Package files walks and reads files, for the examples that work on a directory tree.
package files

import (
	"io"
	"os"
	"strings"
)

// A Visitor takes a file, or a path that could not be examined with the reason. An error ends
// the walk.
type Visitor func(path string, problem error) error

// Walk visits root or, if that is a directory, the regular files below it. Of symbolic links it
// follows only root.
func Walk(root string, visit Visitor) error {
	if info, err := os.Stat(root); err != nil || !info.IsDir() {
		return visit(root, err)
	}
	entries, err := os.ReadDir(root)
	for _, entry := range entries {
		if !entry.IsDir() && !entry.Type().IsRegular() {
			continue
		}
		if err := Walk(strings.TrimSuffix(root, "/")+"/"+entry.Name(), visit); err != nil {
			return err
		}
	}
	if err != nil {
		return visit(root, err)
	}
	return nil
}

// Read hands the file's content to consume, a block at a time, until that returns an error.
func Read(path string, consume func([]byte) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	block := make([]byte, 32*1024)
	for {
		size, err := file.Read(block)
		if err == io.EOF {
			return nil
		}
		if err == nil {
			err = consume(block[:size])
		}
		if err != nil {
			return err
		}
	}
}
