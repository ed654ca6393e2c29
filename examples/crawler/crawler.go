// Follows the links of one site, a few pages at a time, and lists each page with its status.
package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/signal"
	"sort"
	"strconv"
	"strings"
	"syscall"
	"time"

	"examples/server"
)

const maxPageSize = 1 << 20

type page struct {
	url    *url.URL
	status int // 0 if it could not be fetched
	links  []string
}

// linksIn is enough for plain pages. A real crawler would use an HTML parser.
func linksIn(html string) (links []string) {
	for _, rest := range strings.Split(html, `href="`)[1:] {
		link, _, _ := strings.Cut(rest, `"`)
		links = append(links, link)
	}
	return links
}

func fetch(ctx context.Context, client *http.Client, p *page) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, p.url.String(), nil)
	if err != nil {
		return err
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if location := response.Header.Get("Location"); location != "" {
		p.links = []string{location}
	} else if strings.HasPrefix(response.Header.Get("Content-Type"), "text/html") {
		html, err := io.ReadAll(io.LimitReader(response.Body, maxPageSize))
		if err != nil {
			return err
		}
		p.links = linksIn(string(html))
	}
	p.status = response.StatusCode
	return nil
}

// Only this goroutine touches the queue and the statuses, so they need no lock.
func crawl(ctx context.Context, start *url.URL, width, maxPages int) map[string]int {
	// A redirect is treated as a link, since it may lead off the site.
	client := &http.Client{
		Timeout:       30 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	statuses := map[string]int{}
	var queue []*url.URL
	discover := func(u url.URL) {
		u.Fragment = ""
		if u.Path == "" {
			u.Path = "/"
		}
		if u.Scheme != start.Scheme || u.Host != start.Host {
			return
		}
		if _, seen := statuses[u.String()]; !seen && len(statuses) < maxPages {
			statuses[u.String()] = 0
			queue = append(queue, &u)
		}
	}

	discover(*start)
	fetched := make(chan page)
	for busy := 0; ; busy-- {
		for ; busy < width && len(queue) > 0 && ctx.Err() == nil; busy, queue = busy+1, queue[1:] {
			go func(p page) {
				if err := fetch(ctx, client, &p); err != nil {
					fmt.Fprintln(os.Stderr, err)
				}
				fetched <- p
			}(page{url: queue[0]})
		}
		if busy == 0 {
			return statuses
		}
		p := <-fetched
		statuses[p.url.String()] = p.status
		for _, link := range p.links {
			if u, err := p.url.Parse(link); err == nil {
				discover(*u)
			}
		}
	}
}

func run(start *url.URL, width, maxPages int) (exitStatus int) {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	statuses := crawl(ctx, start, width, maxPages)
	var urls []string
	for u := range statuses {
		urls = append(urls, u)
	}
	sort.Strings(urls)
	for _, u := range urls {
		status := statuses[u]
		if status != 0 {
			fmt.Println(status, u)
		} else {
			fmt.Println("---", u)
		}
		if status == 0 || status >= 400 {
			exitStatus = 1
		}
	}
	return exitStatus
}

func main() {
	start, err := url.Parse(server.Argument(1, ""))
	width, _ := strconv.Atoi(server.Argument(2, "4"))
	maxPages, _ := strconv.Atoi(server.Argument(3, "100"))
	if len(os.Args) > 4 || err != nil || start.Host == "" || width < 1 || maxPages < 1 {
		fmt.Fprintln(os.Stderr, "usage: crawler URL [AT_A_TIME [MAX_PAGES]]")
		os.Exit(2)
	}
	os.Exit(run(start, width, maxPages))
}
