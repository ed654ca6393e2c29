//go:build go1.22

// Go's side of bench/http/run: server ADDRESS [CERTIFICATE KEY]
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
)

func main() {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /hello/{name}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		io.WriteString(w, "hello "+r.PathValue("name"))
	})

	listener, err := net.Listen("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("listening on", listener.Addr())
	// wrk hangs up in mid-handshake when it probes the address.
	server := http.Server{Handler: mux, ErrorLog: log.New(io.Discard, "", 0)}
	if len(os.Args) == 2 {
		log.Fatal(server.Serve(listener))
	}
	log.Fatal(server.ServeTLS(listener, os.Args[2], os.Args[3]))
}
