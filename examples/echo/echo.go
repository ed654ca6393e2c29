// A TCP server that sends back whatever it receives, with a goroutine for each connection.
package main

import (
	"fmt"
	"net"
	"os"

	"examples/server"
)

func echo(conn net.Conn) {
	defer conn.Close()
	buffer := make([]byte, 2048)
	for {
		count, err := conn.Read(buffer)
		if err != nil {
			return
		}
		if _, err := conn.Write(buffer[:count]); err != nil {
			return
		}
	}
}

func main() {
	if len(os.Args) > 2 {
		fmt.Fprintln(os.Stderr, "usage: echo [ADDRESS]")
		os.Exit(2)
	}
	address := server.Argument(1, server.DefaultAddress)

	listener := server.Listen(address)
	if listener == nil {
		os.Exit(1)
	}
	for {
		go echo(server.Accept(listener))
	}
}
