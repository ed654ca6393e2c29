// The proxy's own code under goro::explore, on the simulated network.
#include "proxy.h"

#include <array>
#include <chrono>
#include <functional>
#include <string>

#include <gtest/gtest.h>

#include <goro/goro.h>
#include <goro/net.h>

namespace {

using namespace std::chrono_literals;

constexpr char kProxy[] = "proxy.test:8000";
constexpr char kTarget[] = "target.test:80";
constexpr int kRate = 10;

std::string read_to_end(goro::net::Conn conn) {
  std::string text;
  std::array<char, 64> buffer;
  while (std::size_t count = conn.read(buffer).value_or(0)) text.append(buffer.data(), count);
  return text;
}

// The target sends a request back once it has ended, which takes a half-close through the proxy.
// Runs `client` for two requests at once, and then shuts down.
void with_proxy(const std::function<void(const std::string&)>& client) {
  auto target = *goro::net::listen("tcp", kTarget);
  goro::go([=] {
    while (auto conn = server::accept(target)) {
      goro::go([=] { conn.write(read_to_end(conn)).IgnoreError(); });
    }
  });
  auto listener = *goro::net::listen("tcp", kProxy);
  auto serving =
      goro::go([=] { proxy::serve(goro::background(), listener, kTarget, kRate).recv(); });

  auto other = goro::go(client, "The first request, which is longer than a buffer.");
  client("And the second.");
  other.join();
  listener.close();
  serving.join();
  target.close();
}

std::string ask(const std::string& request) {
  auto conn = *goro::net::dial("tcp", kProxy);
  if (conn.write(request).ok()) conn.close_write().IgnoreError();
  return read_to_end(conn);
}

TEST(Proxy, RelaysBothWaysAndPassesOnTheEnd) {
  goro::explore(100, {.time_slack = 1s, .latency = 50ms, .socket_buffer = 16}, [] {
    with_proxy([](const std::string& request) { EXPECT_EQ(ask(request), request); });
  });
}

TEST(Proxy, LetsNewConnectionsInAtItsRate) {
  goro::explore(16, [] {
    auto start = goro::Clock::now();
    auto waits = goro::make_chan<Duration>(2);
    with_proxy([=](const std::string& request) {
      ask(request);
      waits.send(goro::Clock::now() - start);
    });
    EXPECT_EQ(waits.recv(), 0ms);
    EXPECT_EQ(waits.recv(), 1000ms / kRate);
  });
}

TEST(Proxy, ABrokenNetworkLeavesNoConnectionOpenAndMixesNoBytes) {
  auto cut_short = goro::make_chan<goro::Unit>(goro::unbounded);
  goro::SimOptions faults = {
      .latency = 50ms, .reset_rate = 0.05, .partition_rate = 0.05, .partition_length = 2s};
  goro::explore(100, faults, [&] {
    with_proxy([&](const std::string& request) {
      std::string answer = ask(request);
      EXPECT_TRUE(request.starts_with(answer)) << answer;
      if (answer != request) cut_short.send({});
    });
  });
  EXPECT_GT(cut_short.len(), 0U);
}

}  // namespace
