// Follows the links of one site, a few pages at a time, and lists each page with its status.

#include <chrono>
#include <csignal>
#include <cstddef>
#include <cstdio>
#include <deque>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include <goro/goro.h>
#include <goro/http.h>
#include <goro/io.h>

namespace {

namespace http = goro::http;

constexpr std::size_t kMaxPageSize = 1 << 20;

struct Page {
  http::Url url;
  int status = 0;  // 0 if it could not be fetched
  std::vector<std::string> links = {};
};

// Enough for plain pages. A real crawler would use an HTML parser.
std::vector<std::string> links_in(std::string_view html) {
  constexpr std::string_view kOpening = "href=\"";
  std::vector<std::string> links;
  for (std::size_t at = 0; (at = html.find(kOpening)) != html.npos;) {
    html.remove_prefix(at + kOpening.size());
    links.emplace_back(html.substr(0, html.find('"')));
  }
  return links;
}

absl::Status fetch(const goro::Context& ctx, const http::Client& client, Page& page) {
  auto response = client.get(ctx, page.url.to_string());
  if (!response.ok()) return response.status();
  if (response->headers.has("Location")) {
    page.links = {response->headers.get("Location")};
  } else if (response->headers.get("Content-Type").starts_with("text/html")) {
    auto html = goro::io::read_all(goro::io::limit_reader(response->body, kMaxPageSize));
    if (!html.ok()) return html.status();
    page.links = links_in(*html);
  }
  page.status = response->status;
  return absl::OkStatus();
}

// Only this fiber touches the queue and the statuses, so they need no lock.
std::map<std::string, int> crawl(const goro::Context& ctx, const http::Url& start, int width,
                                 std::size_t max_pages) {
  // A redirect is treated as a link, since it may lead off the site.
  http::Client client({.timeout = std::chrono::seconds(30), .max_redirects = 0});
  std::map<std::string, int> statuses;
  std::deque<http::Url> queue;
  const auto discover = [&](http::Url url) {
    url.fragment.clear();
    if (url.path.empty()) url.path = "/";
    if (url.scheme != start.scheme || url.host != start.host) return;
    if (statuses.size() < max_pages && statuses.emplace(url.to_string(), 0).second) {
      queue.push_back(url);
    }
  };

  discover(start);
  auto fetched = goro::make_chan<Page>();
  for (int busy = 0;; --busy) {
    for (; busy < width && !queue.empty() && ctx.err().ok(); ++busy, queue.pop_front()) {
      goro::go([=, page = Page{queue.front()}]() mutable {
        if (auto status = fetch(ctx, client, page); !status.ok()) {
          absl::FPrintF(stderr, "%s\n", status.message());
        }
        fetched.send(page);
      });
    }
    if (busy == 0) return statuses;
    Page page = *fetched.recv();
    statuses[page.url.to_string()] = page.status;
    for (const std::string& link : page.links) {
      if (auto url = page.url.resolve(link); url.ok()) discover(*url);
    }
  }
}

int run(const http::Url& start, int width, std::size_t max_pages) {
  auto [ctx, stop] = goro::notify_context(goro::background(), SIGINT, SIGTERM);
  auto stopper = goro::defer(stop);
  int exit_status = 0;
  for (const auto& [url, status] : crawl(ctx, start, width, max_pages)) {
    goro::io::println(status != 0 ? absl::StrCat(status) : "---", url);
    if (status == 0 || status >= 400) exit_status = 1;
  }
  return exit_status;
}

}  // namespace

int main(int argc, char** argv) {
  auto start = http::Url::parse(argc > 1 ? argv[1] : "");
  int width = 0;
  int max_pages = 0;
  if (argc > 4 || !start.ok() || start->host.empty() ||
      !absl::SimpleAtoi(argc > 2 ? argv[2] : "4", &width) || width < 1 ||
      !absl::SimpleAtoi(argc > 3 ? argv[3] : "100", &max_pages) || max_pages < 1) {
    std::fputs("usage: crawler URL [AT_A_TIME [MAX_PAGES]]\n", stderr);
    return 2;
  }
  goro::run_main([=] { return run(*start, width, static_cast<std::size_t>(max_pages)); });
}
