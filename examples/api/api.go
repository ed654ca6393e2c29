//go:build go1.22

// A JSON API for notes, which on Ctrl-C finishes the requests under way.
//
// go.mod names an older Go, whose mux knew no methods or wildcards. This turns them on:
//
//go:debug httpmuxgo121=0
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/signal"
	"sort"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"examples/server"
)

const maxBody = 4096

type note struct {
	ID   int    `json:"id"`
	Text string `json:"text"`
}

func reply(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	json.NewEncoder(w).Encode(value)
}

func refuse(w http.ResponseWriter, status int, reason string) {
	reply(w, status, map[string]string{"error": reason})
}

// No handler holds the lock while it talks to its client, who may be slow.
type notes struct {
	mutex  sync.Mutex
	texts  map[int]string
	lastID int
}

func (n *notes) list(w http.ResponseWriter, r *http.Request) {
	found := []note{}
	wanted := r.URL.Query().Get("containing")
	n.mutex.Lock()
	for id, text := range n.texts {
		if strings.Contains(text, wanted) {
			found = append(found, note{id, text})
		}
	}
	n.mutex.Unlock()
	sort.Slice(found, func(a, b int) bool { return found[a].ID < found[b].ID })
	reply(w, http.StatusOK, found)
}

func (n *notes) create(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if tooLong := new(http.MaxBytesError); errors.As(err, &tooLong) {
		refuse(w, http.StatusRequestEntityTooLarge, "the note is too long")
		return
	}
	var given struct{ Text string }
	if err != nil || json.Unmarshal(body, &given) != nil || given.Text == "" {
		refuse(w, http.StatusBadRequest, "want an object with a text")
		return
	}

	n.mutex.Lock()
	n.lastID++
	id := n.lastID
	n.texts[id] = given.Text
	n.mutex.Unlock()
	w.Header().Set("Location", fmt.Sprint("/notes/", id))
	reply(w, http.StatusCreated, note{id, given.Text})
}

// one shows a note, or deletes it and shows what it was.
func (n *notes) one(w http.ResponseWriter, r *http.Request) {
	id, _ := strconv.Atoi(r.PathValue("id"))
	n.mutex.Lock()
	text := n.texts[id]
	if r.Method == http.MethodDelete {
		delete(n.texts, id)
	}
	n.mutex.Unlock()
	if text == "" {
		refuse(w, http.StatusNotFound, "no such note")
		return
	}
	reply(w, http.StatusOK, note{id, text})
}

func routes() *http.ServeMux {
	n := &notes{texts: map[int]string{}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /notes", n.list)
	mux.HandleFunc("POST /notes", n.create)
	mux.HandleFunc("GET /notes/{id}", n.one)
	mux.HandleFunc("DELETE /notes/{id}", n.one)
	return mux
}

func run(address string, grace time.Duration) int {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	listener := server.Listen(address)
	if listener == nil {
		return 1
	}

	api := http.Server{Handler: routes()}
	failed := make(chan error, 1)
	go func() { failed <- api.Serve(listener) }()
	select {
	case err := <-failed:
		fmt.Fprintln(os.Stderr, err)
		return 1
	case <-ctx.Done():
	}

	stop() // A second Ctrl-C ends the process at once.
	fmt.Println("shutting down")
	patience, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	if api.Shutdown(patience) == nil {
		return 0
	}
	fmt.Fprintln(os.Stderr, "cutting off the requests that are still under way")
	return 1
}

func main() {
	grace, err := time.ParseDuration(server.Argument(2, "10s"))
	if len(os.Args) > 3 || err != nil {
		fmt.Fprintln(os.Stderr, "usage: api [ADDRESS [GRACE]]")
		os.Exit(2)
	}
	os.Exit(run(server.Argument(1, server.DefaultAddress), grace))
}
