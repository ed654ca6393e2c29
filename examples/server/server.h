// Listening and accepting, for the examples that are servers.

#pragma once

#include <chrono>
#include <cstdio>
#include <string>

#include <absl/strings/str_format.h>

#include <goro/goro.h>
#include <goro/net.h>

namespace server {

inline constexpr char kDefaultAddress[] = "127.0.0.1:8000";

// Listens and says where, or says why not and returns nil.
inline goro::net::Listener listen(const std::string& address) {
  auto listener = goro::net::listen("tcp", address);
  if (!listener.ok()) {
    absl::FPrintF(stderr, "%s\n", listener.status().message());
    return {};
  }
  absl::PrintF("listening on %s\n", listener->address());
  std::fflush(stdout);
  return *listener;
}

// The next connection, or nil once the listener is closed. Other failures, such as running out of
// descriptors, pass with time.
inline goro::net::Conn accept(goro::net::Listener listener) {
  for (;;) {
    auto conn = listener.accept();
    if (conn.ok() || goro::net::is_closed(conn.status())) {
      return conn.value_or(goro::net::Conn());
    }
    absl::FPrintF(stderr, "%s\n", conn.status().message());
    goro::sleep_for(std::chrono::milliseconds(100));
  }
}

}  // namespace server
