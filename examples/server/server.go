// Package server listens and accepts, for the examples that are servers.
package server

import (
	"errors"
	"fmt"
	"net"
	"os"
	"time"
)

const DefaultAddress = "127.0.0.1:8000"

// Listen listens and says where, or says why not and returns nil.
func Listen(address string) net.Listener {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return nil
	}
	fmt.Printf("listening on %s\n", listener.Addr())
	return listener
}

// Accept returns the next connection, or nil once the listener is closed. Other failures, such as
// running out of descriptors, pass with time.
func Accept(listener net.Listener) net.Conn {
	for {
		conn, err := listener.Accept()
		if err == nil || errors.Is(err, net.ErrClosed) {
			return conn
		}
		fmt.Fprintln(os.Stderr, err)
		time.Sleep(100 * time.Millisecond)
	}
}

// Argument returns a command-line argument, or fallback if there are too few.
func Argument(position int, fallback string) string {
	if position < len(os.Args) {
		return os.Args[position]
	}
	return fallback
}
