package main

import (
	"encoding/binary"
	"io"
	"net"
	"os"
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
	var taken atomic.Int64
	return inParallel(s, connections, sumBelow(count), func(part share) uint64 {
		return roundTrips(conns[taken.Add(1)-1], part)
	})
}

func connectEach(s settings) result {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	defer listener.Close()
	address, count := listener.Addr().String(), s.size()
	go func() {
		for i := uint64(0); i < count; i++ {
			conn, err := listener.Accept()
			must(err)
			go serveEcho(conn)
		}
	}()
	return inParallel(s, s.positive("fibers"), sumBelow(count), func(part share) (sum uint64) {
		for value := part.first; value < part.end; value++ {
			conn, err := net.Dial("tcp", address)
			must(err)
			sum += roundTrips(conn, share{value, value + 1})
			conn.Close()
		}
		return
	})
}

func shortReads(s settings) result {
	const blocks, words, blockSize = 256, 64, 512
	var content []byte
	for word := uint64(0); word < blocks*words; word++ {
		content = binary.LittleEndian.AppendUint64(content, word)
	}
	file, err := os.CreateTemp("", "bench")
	must(err)
	defer file.Close()
	must(os.Remove(file.Name()))
	_, err = file.Write(content)
	must(err)

	return inParallel(s, s.positive("fibers"), s.size(), func(part share) (right uint64) {
		block := make([]byte, blockSize)
		for i := part.first; i < part.end; i++ {
			_, err := file.ReadAt(block, int64(i%blocks*blockSize))
			must(err)
			if binary.LittleEndian.Uint64(block) == i%blocks*words {
				right++
			}
		}
		return
	})
}
