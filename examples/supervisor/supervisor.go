// Runs the commands of a Procfile side by side, prefixes their lines, and restarts those that fail.
package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"strings"
	"syscall"
	"time"
)

const (
	attempts   = 3
	firstPause = 50 * time.Millisecond
	spaces     = " \t\n\v\f\r"
)

type Service struct {
	name    string
	command string
}

var validName = regexp.MustCompile(`^[\w-]+$`)

func readProcfile(path string) ([]Service, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var services []Service
	used := map[string]bool{}
	input := bufio.NewScanner(file)
	for number := 1; input.Scan(); number++ {
		bad := func(why string) error { return fmt.Errorf("%s:%d: %s", path, number, why) }
		if strings.Contains(input.Text(), "\x00") {
			return nil, bad("not UTF-8 text; is it UTF-16?")
		}
		line := strings.Trim(strings.TrimPrefix(input.Text(), "\uFEFF"), spaces)
		if strings.Contains(line, "\r") {
			return nil, bad("lines must end in LF or CRLF")
		}
		if line == "" || strings.HasPrefix(line, "#") {
			continue
		}

		name, command, _ := strings.Cut(line, ":")
		name = strings.Trim(name, spaces)
		if command == "" || !validName.MatchString(name) {
			return nil, bad("expected NAME: COMMAND, with a name of A-Z, a-z, 0-9, - and _")
		}
		if used[name] {
			return nil, bad("name used twice")
		}
		used[name] = true
		services = append(services, Service{name, command})
	}
	if input.Err() == nil && len(services) == 0 {
		return nil, fmt.Errorf("%s: no commands", path)
	}
	return services, input.Err()
}

// A line that is too long comes out in pieces.
func printLines(name string, output *os.File) {
	input := bufio.NewReaderSize(output, bufio.MaxScanTokenSize)
	for {
		line, _, err := input.ReadLine()
		if err != nil {
			return
		}
		fmt.Println(name, "|", string(line))
	}
}

// Runs the command until it ends. If ctx ends first it is asked to stop, and later made to.
func runOnce(ctx context.Context, service Service, grace time.Duration) error {
	reader, writer, err := os.Pipe()
	if err != nil {
		return err
	}
	defer reader.Close()
	command := exec.Command("sh", "-c", service.command)
	command.Stdout = writer
	command.Stderr = writer
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	err = command.Start()
	writer.Close()
	if err != nil {
		return err
	}

	ended := make(chan error, 1)
	go func() {
		printLines(service.name, reader)
		ended <- command.Wait()
	}()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}
	syscall.Kill(-command.Process.Pid, syscall.SIGTERM)
	select {
	case err := <-ended:
		return err
	case <-time.After(grace):
	}
	syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
	reader.Close() // Something that it started may still hold the other end.
	return <-ended
}

// Returns false if it gave up.
func supervise(ctx context.Context, service Service, grace time.Duration) bool {
	for attempt := 1; ; attempt++ {
		err := runOnce(ctx, service, grace)
		if err == nil {
			fmt.Println(service.name, "* done")
			return true
		}
		fmt.Println(service.name, "*", err)
		if ctx.Err() != nil {
			return true
		}
		if attempt == attempts {
			fmt.Println(service.name, "* giving up after", attempts, "attempts")
			return false
		}
		select {
		case <-ctx.Done():
			return true
		case <-time.After(time.Duration(attempt) * firstPause):
		}
	}
}

func main() {
	graceText := "5s"
	if len(os.Args) == 3 {
		graceText = os.Args[2]
	}
	grace, err := time.ParseDuration(graceText)
	if len(os.Args) < 2 || len(os.Args) > 3 || err != nil {
		fmt.Fprintln(os.Stderr, "usage: supervisor PROCFILE [GRACE], such as Procfile 5s")
		os.Exit(2)
	}

	services, err := readProcfile(os.Args[1])
	if err != nil {
		fmt.Fprintln(os.Stderr, "supervisor:", err)
		os.Exit(1)
	}
	ctx, _ := signal.NotifyContext(context.Background(),
		syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	outcomes := make(chan bool)
	for _, service := range services {
		go func(service Service) { outcomes <- supervise(ctx, service, grace) }(service)
	}
	status := 0
	for range services {
		if !<-outcomes {
			status = 1
		}
	}
	os.Exit(status)
}
