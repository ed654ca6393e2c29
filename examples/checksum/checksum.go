// Prints the SHA-256 of each file in a tree, hashing four at a time. Stops at the first error.
package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"sort"
	"strings"

	"examples/files"
)

const hashers = 4

type Checksum struct {
	path   string
	digest string
}

func findFiles(ctx context.Context, roots []string, paths chan<- string) error {
	defer close(paths)
	for _, root := range roots {
		err := files.Walk(root, func(path string, problem error) error {
			if problem != nil {
				return problem
			}
			select {
			case paths <- path:
			case <-ctx.Done():
			}
			return ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func hashFiles(ctx context.Context, paths <-chan string, checksums chan<- Checksum) error {
	for path := range paths {
		hash := sha256.New()
		err := files.Read(path, func(block []byte) error {
			hash.Write(block)
			return ctx.Err() // Even a long file is dropped as soon as another has failed.
		})
		if err != nil {
			return err
		}
		checksums <- Checksum{path, hex.EncodeToString(hash.Sum(nil))}
	}
	return nil
}

func hashAll(roots []string) (map[string]string, error) {
	group, ctx := NewErrGroup(context.Background())
	paths := make(chan string)
	checksums := make(chan Checksum)
	group.Go(func() error { return findFiles(ctx, roots, paths) })
	for i := 0; i < hashers; i++ {
		group.Go(func() error { return hashFiles(ctx, paths, checksums) })
	}
	var err error
	go func() {
		err = group.Wait()
		close(checksums)
	}()

	digests := map[string]string{}
	for checksum := range checksums {
		digests[checksum.path] = checksum.digest
	}
	return digests, err
}

func main() {
	roots := os.Args[1:]
	if len(roots) == 0 || roots[0] == "--help" {
		fmt.Fprintln(os.Stderr, "usage: checksum PATH...")
		os.Exit(2)
	}

	digests, err := hashAll(roots)
	if err != nil {
		fmt.Fprintln(os.Stderr, "checksum:", err)
		os.Exit(1)
	}
	var paths []string
	for path := range digests {
		paths = append(paths, path)
	}
	sort.Strings(paths)
	for _, path := range paths {
		// sha256sum's format, in which a leading backslash marks an escaped name.
		name := strings.NewReplacer("\\", "\\\\", "\n", "\\n", "\r", "\\r").Replace(path)
		if name != path {
			fmt.Print("\\")
		}
		fmt.Printf("%s  %s\n", digests[path], name)
	}
}
