package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"examples/files"
)

var errBinary = errors.New("skipped: binary, or text to convert to UTF-8")

func isUTF16(data []byte) bool {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) {
		return false // UTF-32.
	}
	return bytes.HasPrefix(data, []byte("\xff\xfe")) || bytes.HasPrefix(data, []byte("\xfe\xff"))
}

func decodeUTF16(path string, data []byte) (string, error) {
	var order binary.ByteOrder = binary.LittleEndian
	if data[0] == 0xfe {
		order = binary.BigEndian
	}
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	runes := utf16.Decode(units)
	for i, unit := range utf16.Encode(runes) {
		if unit != units[i] || len(data)%2 != 0 {
			return "", fmt.Errorf("%s: invalid UTF-16", path)
		}
	}
	return string(runes[1:]), nil
}

// readText reads UTF-8, or UTF-16 that has a byte-order mark. A binary file gives errBinary.
func readText(path string) (string, error) {
	var data []byte
	err := files.Read(path, func(block []byte) error {
		data = append(data, block...)
		if bytes.IndexByte(block, 0) >= 0 && !isUTF16(data) {
			return fmt.Errorf("%s: %w", path, errBinary)
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	if isUTF16(data) {
		return decodeUTF16(path, data)
	}
	if !utf8.Valid(data) {
		fmt.Fprintf(os.Stderr, "wordcount: %s: not UTF-8, so its words are taken byte for byte\n", path)
	}
	return strings.TrimPrefix(string(data), "\ufeff"), nil
}
