// goro, in the shape that common/fiber_workloads.h asks for.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <utility>

#include <goro/goro.h>

namespace bench {

struct Goro {
  using Group = goro::WaitGroup;
  using Mutex = goro::Mutex;

  static void go(auto function) { goro::go(std::move(function)); }

  template <class T>
  static goro::Chan<T> rendezvous() {
    return goro::make_chan<T>();
  }

  template <class T>
  static goro::Chan<T> buffered(std::uint64_t capacity) {
    return goro::make_chan<T>(capacity);
  }

  static bool recv_within(const goro::Chan<std::uint64_t>& channel,
                          std::optional<std::uint64_t>& out, std::chrono::microseconds wait) {
    return goro::select(goro::on_recv(channel, out), goro::on_timeout(wait)) == 0;
  }
};

}  // namespace bench
