// The echo row: round trips over loopback TCP.
#include <array>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <goro/goro.h>
#include <goro/net.h>

#include "common/work.h"
#include "on_goro/workloads.h"

namespace bench {
namespace {

using Message = std::array<char, 64>;

void must(const absl::Status& status) {
  if (!status.ok()) fail(status.ToString());
}

template <class T>
T must(absl::StatusOr<T> result) {
  must(result.status());
  return *std::move(result);
}

void serve(const goro::net::Conn& conn) {
  Message buffer{};
  while (const std::size_t length = must(conn.read(buffer))) {
    must(conn.write({buffer.data(), length}));
  }
}

std::uint64_t round_trip(const goro::net::Conn& conn, std::uint64_t value) {
  Message request{};
  std::memcpy(request.data(), &value, sizeof value);
  must(conn.write({request.data(), request.size()}));
  Message response{};
  must(conn.read_full(response));
  std::memcpy(&value, response.data(), sizeof value);
  return value;
}

Result echo(const Settings& settings) {
  const std::uint64_t count = settings.size();
  const std::uint64_t connections = settings.positive("fibers");
  const auto listener = must(goro::net::listen("tcp", "127.0.0.1:0"));
  goro::WaitGroup servers;
  std::vector<goro::net::Conn> conns;
  for (std::uint64_t i = 0; i < connections; ++i) {
    conns.push_back(must(goro::net::dial(goro::background(), "tcp", listener.address())));
    servers.go([conn = must(listener.accept())] { serve(conn); });
  }
  std::atomic<std::uint64_t> total = 0;

  const Meter meter;
  goro::WaitGroup clients;
  for (std::uint64_t i = 0; i < connections; ++i) {
    clients.go([&total, conn = conns[i], share = Share(count, connections, i)] {
      std::uint64_t sum = 0;
      for (std::uint64_t value = share.first; value < share.end; ++value) {
        sum += round_trip(conn, value);
      }
      total += sum;
    });
  }
  clients.wait();
  check_equal("the sum echoed", total, sum_below(count));
  Result result = meter.finish(count, total);
  for (const goro::net::Conn& conn : conns) conn.close();
  servers.wait();
  return result;
}

}  // namespace

Workloads network_workloads() { return {{"echo", echo}}; }

}  // namespace bench
