// A TCP proxy that limits the rate of new connections, and on Ctrl-C lets the open ones finish.
package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"strconv"
	"sync"
	"syscall"
	"time"

	"examples/server"
)

const maxRate = 1_000_000

// forward passes on the end of the stream too, and leaves the other direction open.
func forward(to, from net.Conn) {
	if _, err := io.Copy(to, from); err != nil || to.(*net.TCPConn).CloseWrite() != nil {
		to.Close()
		from.Close()
	}
}

func relay(client net.Conn, target string) error {
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	upstream, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return err
	}
	defer upstream.Close()

	sent := make(chan struct{})
	go func() {
		forward(upstream, client)
		close(sent)
	}()
	forward(client, upstream)
	<-sent
	return nil
}

func run(target, address string, rate int, grace time.Duration) int {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	listener := server.Listen(address)
	if listener == nil {
		return 1
	}
	go func() {
		<-ctx.Done()
		stop() // A second Ctrl-C ends the process at once.
		listener.Close()
	}()

	var open sync.WaitGroup
	permits := time.NewTicker(time.Second / time.Duration(rate))
	for client := server.Accept(listener); client != nil; client = server.Accept(listener) {
		open.Add(1)
		go func(client net.Conn) {
			defer open.Done()
			if err := relay(client, target); err != nil {
				fmt.Fprintln(os.Stderr, err)
			}
		}(client)
		select {
		case <-permits.C:
		case <-ctx.Done():
		}
	}

	fmt.Println("shutting down")
	finished := make(chan struct{})
	go func() {
		open.Wait()
		close(finished)
	}()
	select {
	case <-finished:
		return 0
	case <-time.After(grace):
		fmt.Fprintln(os.Stderr, "cutting off the connections that are still open")
		return 1
	}
}

func main() {
	address := server.Argument(2, server.DefaultAddress)
	rate, rateErr := strconv.Atoi(server.Argument(3, "1000"))
	grace, graceErr := time.ParseDuration(server.Argument(4, "10s"))
	count := len(os.Args)
	if count < 2 || count > 5 || rateErr != nil || rate < 1 || rate > maxRate || graceErr != nil {
		fmt.Fprintln(os.Stderr, "usage: proxy TARGET [ADDRESS [CONNECTIONS_PER_SECOND [GRACE]]]")
		os.Exit(2)
	}
	if _, _, err := net.SplitHostPort(os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	os.Exit(run(os.Args[1], address, rate, grace))
}
