// What the network tests share. Every socket is on loopback or a Unix socket of the test's own.
#pragma once

#include <sys/socket.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstdlib>
#include <functional>
#include <iostream>
#include <memory>
#include <string>
#include <utility>

#include <gtest/gtest.h>

#include <goro/detail/waiter.h>
#include <goro/errors.h>
#include <goro/net.h>

#include "net/address.h"
#include "support/everywhere.h"

#define EXPECT_OK(status) EXPECT_EQ(status, absl::OkStatus())

namespace goro::test {

using namespace std::chrono_literals;

template <class T>
T must(absl::StatusOr<T> result) {
  if (!result.ok()) {
    std::cerr << "unexpected failure: " << result.status() << '\n';
    std::abort();
  }
  return *std::move(result);
}

inline bool mentions(const absl::Status& status, const std::string& words) {
  return status.ToString().find(words) != std::string::npos;
}

// An abstract Unix address that no other test uses.
inline std::string fresh_unix_address() {
  static std::atomic<int> count;
  return "@goro-test-" + std::to_string(getpid()) + "-" + std::to_string(++count);
}

inline bool has_ipv6() { return net::listen("tcp6", "[::1]:0").ok(); }

inline net::Listener listen_locally(const std::string& network = "tcp") {
  if (network.starts_with("unix")) return must(net::listen(network, fresh_unix_address()));
  return must(net::listen(network, network == "tcp6" ? "[::1]:0" : "127.0.0.1:0"));
}

inline std::string port_of(const std::string& address) {
  return must(net::split_host_port(address)).port;
}

// Holds a loopback port without listening, so that a dial to it is refused and reaches nobody else.
class ReservedPort {
 public:
  explicit ReservedPort(const char* host, const std::string& port = "0") {
    detail::Address address = *detail::Address::from_ip(host);
    address.set_port(static_cast<std::uint16_t>(std::stoi(port)));
    fd_ = socket(address.family(), SOCK_STREAM, 0);
    if (bind(fd_, &address.generic, address.size) != 0) return;
    address_ = detail::Address::bound_to(fd_).to_string();
  }
  ReservedPort(const ReservedPort&) = delete;
  ~ReservedPort() { close(fd_); }

  // Empty if the port was taken.
  [[nodiscard]] const std::string& address() const { return address_; }

 private:
  int fd_;
  std::string address_;
};

struct Pair {
  net::Conn client;
  net::Conn server;
};

inline Pair connected(const std::string& network = "tcp") {
  const net::Listener listener = listen_locally(network);
  net::Conn client = must(net::dial(network, listener.address()));
  return {std::move(client), must(listener.accept())};
}

// A pair between which kFlood bytes do not fit.
inline constexpr std::size_t kFlood = std::size_t{1} << 20;
inline Pair narrow(const std::string& network = "tcp") {
  Pair pair = connected(network);
  const int size = 64 * 1024;
  setsockopt(pair.client.native_handle(), SOL_SOCKET, SO_SNDBUF, &size, sizeof(size));
  setsockopt(pair.server.native_handle(), SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
  return pair;
}

inline std::string read_once(const net::Conn& conn, std::size_t most = 65536) {
  std::string text(most, '\0');
  text.resize(must(conn.read(text)));
  return text;
}

inline std::string read_to_end(const net::Conn& conn) {
  std::string text;
  for (std::string piece; !(piece = read_once(conn)).empty();) text += piece;
  return text;
}

inline absl::Status read_status(const net::Conn& conn) {
  char byte = 0;
  return conn.read({&byte, 1}).status();
}

class NetTest : public Everywhere {
 public:
  // Starts `body` and returns once it waits. It must not finish before the caller lets it.
  static Actor spawn_blocked(const std::function<void()>& body) {
    return once_blocked(spawn, body);
  }
  static Fiber go_blocked(const std::function<void()>& body) {
    return once_blocked([](auto wrapped) { return go(wrapped); }, body);
  }

  // Runs `call` on a fiber, and interrupts it once it waits.
  static void expect_interruptible(const std::function<void()>& call) {
    const Fiber fiber = go_blocked([&] { EXPECT_THROW(call(), Interrupted); });
    fiber.interrupt();
    fiber.join();
  }

 private:
  template <class Start>
  static std::invoke_result_t<Start, std::function<void()>> once_blocked(
      Start start, const std::function<void()>& body) {
    // Cleared once the caller has stopped looking at the waiter, which ends with its thread.
    const auto watched = std::make_shared<std::atomic<detail::Waiter*>>(nullptr);
    auto started = start([watched, body] {
      *watched = &detail::current_waiter();
      body();
      while (*watched != nullptr) std::this_thread::yield();
    });
    await([&] { return *watched != nullptr && watched->load()->is_waiting(); });
    *watched = nullptr;
    return started;
  }
};

}  // namespace goro::test
