// What the proxy does with its connections. proxy.cc adds the command line and the signals, and
// proxy_test.cc simulates it.

#pragma once

#include <chrono>
#include <cstdio>
#include <memory>
#include <string>

#include <absl/strings/str_format.h>

#include <goro/goro.h>
#include <goro/net.h>

#include "duration.h"
#include "server/server.h"

namespace proxy {

inline constexpr Duration kSecond = std::chrono::seconds(1);

// Passes on the end of the stream too, and leaves the other direction open.
inline void forward(goro::net::Conn to, goro::net::Conn from) {
  if (!goro::net::copy(to, from).ok() || !to.close_write().ok()) {
    to.close();
    from.close();
  }
}

inline absl::Status relay(goro::net::Conn client, const std::string& target) {
  auto [ctx, cancel] = goro::with_timeout(goro::background(), 10 * kSecond);
  auto canceller = goro::defer(cancel);
  auto upstream = goro::net::dial(ctx, "tcp", target);
  if (!upstream.ok()) return upstream.status();

  goro::Fiber sender = goro::go(forward, *upstream, client);
  forward(client, *upstream);
  sender.join();
  return absl::OkStatus();
}

// Relays up to `rate` new connections a second until the listener is closed. Returns a channel that
// is closed once they have all finished.
inline goro::RecvChan<goro::Unit> serve(goro::Context ctx, goro::net::Listener listener,
                                        const std::string& target, int rate) {
  auto open = std::make_shared<goro::WaitGroup>();  // Its waiter may outlive this function.
  goro::Ticker permits(kSecond / rate);
  while (auto client = server::accept(listener)) {
    open->go([=] {
      if (auto status = relay(client, target); !status.ok()) {
        absl::FPrintF(stderr, "%s\n", status.message());
      }
    });
    goro::select(goro::on_recv(permits.chan()), goro::on_recv(ctx.done()));
  }

  auto finished = goro::make_chan<goro::Unit>();
  goro::go([=] {
    open->wait();
    finished.close();
  });
  return finished;
}

}  // namespace proxy
