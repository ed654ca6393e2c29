package main

import (
	"encoding/binary"
	"io"
	"net"
	"sync"
	"sync/atomic"
)

const messageSize = 64

func serveEcho(conn net.Conn) {
	defer conn.Close()
	buffer := make([]byte, messageSize)
	for {
		length, err := conn.Read(buffer)
		if err == io.EOF {
			return
		}
		must(err)
		_, err = conn.Write(buffer[:length])
		must(err)
	}
}

func roundTrips(conn net.Conn, part share) (sum uint64) {
	request, response := make([]byte, messageSize), make([]byte, messageSize)
	for value := part.first; value < part.end; value++ {
		binary.LittleEndian.PutUint64(request, value)
		_, err := conn.Write(request)
		must(err)
		_, err = io.ReadFull(conn, response)
		must(err)
		sum += binary.LittleEndian.Uint64(response)
	}
	return
}

func echo(s settings) result {
	count, connections := s.size(), s.positive("fibers")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	defer listener.Close()
	conns := make([]net.Conn, connections)
	for i := range conns {
		conns[i], err = net.Dial("tcp", listener.Addr().String())
		must(err)
		defer conns[i].Close()
		accepted, err := listener.Accept()
		must(err)
		go serveEcho(accepted)
	}
	var total atomic.Uint64

	meter := startMeter()
	var clients sync.WaitGroup
	for i, conn := range conns {
		clients.Add(1)
		go func(conn net.Conn, part share) {
			defer clients.Done()
			total.Add(roundTrips(conn, part))
		}(conn, shareOf(count, connections, uint64(i)))
	}
	clients.Wait()
	checkEqual("the sum echoed", total.Load(), sumBelow(count))
	return meter.finish(count, total.Load())
}
