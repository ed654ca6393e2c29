// A chat server that drops idle clients, and slow ones before they hold up anybody.
//
// Connect with `nc 127.0.0.1 8000`. The first line is your name; the others go to everyone.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"examples/server"
)

const (
	maxLine = 4096 // bytes
	maxLag  = 1024 // lines that a client may fall behind
)

type Client struct {
	conn   net.Conn
	outbox chan string
}

type Room struct {
	joins    chan *Client
	leaves   chan *Client
	messages chan string
}

// broadcast owns the list of clients, and never waits for one of them.
func broadcast(room Room) {
	clients := map[*Client]bool{}
	for {
		select {
		case who := <-room.joins:
			clients[who] = true
		case who := <-room.leaves:
			delete(clients, who)
			close(who.outbox)
		case message := <-room.messages:
			for client := range clients {
				select {
				case client.outbox <- message:
				default:
					client.conn.Close() // Wakes its reader, which then leaves.
				}
			}
		}
	}
}

func writeMessages(client *Client, idle time.Duration) {
	defer client.conn.Close()
	for message := range client.outbox {
		client.conn.SetWriteDeadline(time.Now().Add(idle))
		if _, err := fmt.Fprintln(client.conn, message); err != nil {
			return
		}
	}
}

func reasonForLeaving(err error) string {
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return " (idle)"
	case errors.Is(err, bufio.ErrTooLong):
		return " (line too long)"
	case errors.Is(err, net.ErrClosed):
		return " (too slow)"
	}
	return ""
}

func serve(conn net.Conn, room Room, idle time.Duration) {
	input := bufio.NewScanner(conn)
	input.Buffer(nil, maxLine+len("\n"))
	nextLine := func() bool {
		conn.SetReadDeadline(time.Now().Add(idle))
		return input.Scan() && input.Err() == nil // Not the half line that an error cut off.
	}
	if !nextLine() {
		conn.Close()
		return
	}
	name := input.Text()

	client := &Client{conn, make(chan string, maxLag)}
	go writeMessages(client, idle)
	room.joins <- client
	room.messages <- "* " + name + " joined"
	for nextLine() {
		room.messages <- name + ": " + input.Text()
	}
	room.messages <- "* " + name + " left" + reasonForLeaving(input.Err())
	room.leaves <- client
}

func main() {
	address := server.Argument(1, server.DefaultAddress)
	idle, err := time.ParseDuration(server.Argument(2, "5m"))
	if len(os.Args) > 3 || err != nil || idle <= 0 {
		fmt.Fprintln(os.Stderr, "usage: chat [ADDRESS [IDLE_TIMEOUT]]")
		os.Exit(2)
	}

	listener := server.Listen(address)
	if listener == nil {
		os.Exit(1)
	}
	room := Room{make(chan *Client), make(chan *Client), make(chan string)}
	go broadcast(room)
	for {
		go serve(server.Accept(listener), room, idle)
	}
}
