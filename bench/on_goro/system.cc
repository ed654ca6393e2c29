// The rows that spend their time in the kernel: loopback TCP, and a cached file.
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <goro/goro.h>
#include <goro/net.h>

#include "common/work.h"
#include "on_goro/parallel.h"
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
  const std::uint64_t connections = settings.positive("fibers");
  const auto listener = must(goro::net::listen("tcp", "127.0.0.1:0"));
  goro::WaitGroup servers;
  std::vector<goro::net::Conn> conns;
  for (std::uint64_t i = 0; i < connections; ++i) {
    conns.push_back(must(goro::net::dial(goro::background(), "tcp", listener.address())));
    servers.go([conn = must(listener.accept())] { serve(conn); });
  }
  std::atomic<std::size_t> taken = 0;
  Result result = in_parallel(settings, connections, sum_below(settings.size()), [&](Share share) {
    const goro::net::Conn& conn = conns[taken++];
    std::uint64_t sum = 0;
    for (std::uint64_t value = share.first; value < share.end; ++value) {
      sum += round_trip(conn, value);
    }
    return sum;
  });
  for (const goro::net::Conn& conn : conns) conn.close();
  servers.wait();
  return result;
}

Result connect_each(const Settings& settings) {
  const auto listener = must(goro::net::listen("tcp", "127.0.0.1:0"));
  const std::string address = listener.address();
  goro::WaitGroup servers;
  servers.go([&] {
    for (std::uint64_t i = 0; i < settings.size(); ++i) {
      servers.go([conn = must(listener.accept())] { serve(conn); });
    }
  });
  const std::uint64_t clients = settings.positive("fibers");
  Result result = in_parallel(settings, clients, sum_below(settings.size()), [&](Share share) {
    std::uint64_t sum = 0;
    for (std::uint64_t value = share.first; value < share.end; ++value) {
      sum += round_trip(must(goro::net::dial("tcp", address)), value);
    }
    return sum;
  });
  servers.wait();
  return result;
}

// The file's words count up from 0, so a block's first word tells where it came from.
Result short_reads(const Settings& settings) {
  static constexpr std::uint64_t kBlocks = 256;
  static constexpr std::uint64_t kWords = 64;
  std::vector<std::uint64_t> words(kBlocks * kWords);
  std::iota(words.begin(), words.end(), 0);
  std::FILE* const file = std::tmpfile();
  if (file == nullptr) fail("cannot make a temporary file");
  const auto guard = goro::defer([file] { std::fclose(file); });
  const int fd = fileno(file);
  if (write(fd, words.data(), words.size() * sizeof words[0]) < 0) fail("cannot write the file");

  return in_parallel(settings, settings.positive("fibers"), settings.size(), [fd](Share share) {
    std::array<std::uint64_t, kWords> block{};
    std::uint64_t right = 0;
    for (std::uint64_t i = share.first; i < share.end; ++i) {
      const auto offset = static_cast<off_t>(i % kBlocks * sizeof block);
      const auto length = goro::blocking([&] { return pread(fd, &block, sizeof block, offset); });
      right += length == sizeof block && block[0] == i % kBlocks * kWords ? 1U : 0U;
    }
    return right;
  });
}

}  // namespace

Workloads system_workloads() {
  return {{"echo", echo}, {"connect_each", connect_each}, {"short_reads", short_reads}};
}

}  // namespace bench
