// Go's crypto/tls as the other side, for peer_test.cc. It echoes one connection:
//
//	peer client|server ADDRESS ROOTS_FILE IDENTITY_FILE
//
// A server prints its address, and then the classical curves that the client offers.
package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"strings"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func printCurves(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	const firstHybrid = 0x1000
	var names []string
	for _, curve := range hello.SupportedCurves {
		if curve < firstHybrid {
			names = append(names, curve.String())
		}
	}
	fmt.Println(strings.Join(names, " "))
	return nil, nil
}

func main() {
	role, address, rootsFile, identityFile := os.Args[1], os.Args[2], os.Args[3], os.Args[4]
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(must(os.ReadFile(rootsFile)))
	config := &tls.Config{
		Certificates:       []tls.Certificate{must(tls.LoadX509KeyPair(identityFile, identityFile))},
		RootCAs:            roots,
		ServerName:         "localhost",
		NextProtos:         []string{"other", "echo"},
		ClientAuth:         tls.RequireAndVerifyClientCert,
		ClientCAs:          roots,
		GetConfigForClient: printCurves,
	}

	var conn net.Conn
	if role == "client" {
		conn = must(tls.Dial("tcp", address, config))
	} else {
		listener := must(tls.Listen("tcp", address, config))
		fmt.Println(listener.Addr())
		conn = must(listener.Accept())
	}
	defer conn.Close()
	must(io.Copy(conn, conn))
}
