// A TCP proxy that limits the rate of new connections, and on Ctrl-C lets the open ones finish.

#include "proxy.h"

#include <cstdio>
#include <string>

#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>

#include <goro/goro.h>
#include <goro/net.h>

#include "duration.h"
#include "server/server.h"

namespace {

constexpr int kMaxRate = 1'000'000;

int run(const std::string& target, const std::string& address, int rate, Duration grace) {
  auto [ctx, stop] = goro::notify_context(goro::background(), SIGINT, SIGTERM);
  auto listener = server::listen(address);
  if (!listener) return 1;
  goro::go([=] {
    ctx.done().recv();
    stop();  // A second Ctrl-C ends the process at once.
    listener.close();
  });

  auto finished = proxy::serve(ctx, listener, target, rate);
  std::puts("shutting down");
  std::fflush(stdout);
  if (goro::select(goro::on_recv(finished), goro::on_timeout(grace)) == 0) return 0;
  std::fputs("cutting off the connections that are still open\n", stderr);
  return 1;
}

}  // namespace

int main(int argc, char** argv) {
  const char* address = argc > 2 ? argv[2] : server::kDefaultAddress;
  int rate = 0;
  bool rate_ok = absl::SimpleAtoi(argc > 3 ? argv[3] : "1000", &rate);
  auto grace = parse_duration(argc > 4 ? argv[4] : "10s");
  if (argc < 2 || argc > 5 || !rate_ok || rate < 1 || rate > kMaxRate || !grace) {
    std::fputs("usage: proxy TARGET [ADDRESS [CONNECTIONS_PER_SECOND [GRACE]]]\n", stderr);
    return 2;
  }
  if (auto parts = goro::net::split_host_port(argv[1]); !parts.ok()) {
    absl::FPrintF(stderr, "%s\n", parts.status().message());
    return 2;
  }
  goro::run_main([=] { return run(argv[1], address, rate, *grace); });
}
