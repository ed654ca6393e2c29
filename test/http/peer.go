// Go's net/http as the other side, for peer_test.cc:
//
//	peer client CA_FILE URL    makes requests and prints what came back
//	peer server IDENTITY_FILE  prints a plain URL and a secure one, and serves both
package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"strings"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func bodyOf(response *http.Response) string {
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body)))
}

func client(caFile, url string) {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(must(os.ReadFile(caFile)))
	c := http.Client{Transport: &http.Transport{
		TLSClientConfig:       &tls.Config{RootCAs: roots},
		ExpectContinueTimeout: time.Hour,
		MaxConnsPerHost:       1,
	}}
	show := func(name string, response *http.Response) {
		fmt.Println(name, response.StatusCode, bodyOf(response))
	}
	first := bodyOf(must(c.Get(url + "/peer")))
	show("get", must(c.Get(url+"/hello/a%2Fb")))
	show("head", must(c.Head(url+"/hello/x")))
	show("stream", must(c.Get(url+"/stream")))
	reused := bodyOf(must(c.Get(url+"/peer"))) == first
	show("redirect", must(c.Post(url+"/moved", "text/plain", strings.NewReader("kept"))))
	show("missing", must(c.Get(url+"/missing")))

	text := strings.Repeat("0123456", 30000)
	ofUnknownLength := io.MultiReader(strings.NewReader(text))
	upload := must(http.NewRequest("POST", url+"/echo", ofUnknownLength))
	upload.Header.Set("Expect", "100-continue")
	fmt.Println("upload", bodyOf(must(c.Do(upload))) == text)
	fmt.Println("reused", reused)
}

func server(identityFile string) {
	http.HandleFunc("/hello/", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "hello ", strings.TrimPrefix(r.URL.Path, "/hello/"))
	})
	http.HandleFunc("/echo", func(w http.ResponseWriter, r *http.Request) {
		w.Write(must(io.ReadAll(r.Body)))
	})
	http.HandleFunc("/stream", func(w http.ResponseWriter, r *http.Request) {
		for i := 0; i < 3; i++ {
			fmt.Fprint(w, i)
			w.(http.Flusher).Flush()
		}
	})
	http.Handle("/moved", http.RedirectHandler("/echo", http.StatusTemporaryRedirect))
	http.HandleFunc("/peer", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.RemoteAddr)
	})
	plain := must(net.Listen("tcp", "127.0.0.1:0"))
	secure := must(net.Listen("tcp", "127.0.0.1:0"))
	fmt.Printf("http://%s\nhttps://%s\n", plain.Addr(), secure.Addr())
	go func() { log.Fatal(http.Serve(plain, nil)) }()
	log.Fatal(http.ServeTLS(secure, nil, identityFile, identityFile))
}

func main() {
	if os.Args[1] == "client" {
		client(os.Args[2], os.Args[3])
	} else {
		server(os.Args[2])
	}
}
