// The rows that run on plain threads, with no runtime.
#include <atomic>
#include <cstdint>
#include <thread>
#include <utility>
#include <vector>

#include "common/producer_consumer.h"
#include "on_goro/library.h"
#include "on_goro/workloads.h"

namespace bench {
namespace {

class ThreadGroup {
 public:
  void go(auto function) { members_.emplace_back(std::move(function)); }
  void wait() { members_.clear(); }

 private:
  std::vector<std::jthread> members_;
};

Result threads(const Settings& settings) {
  return producer_consumer<ThreadGroup>(settings, Goro::buffered<std::uint64_t>);
}

// What the hardware charges for moving a cache line to another core: two threads take turns.
Result crossing(const Settings& settings) {
  constexpr unsigned kSpinsBeforeYield = 1000;
  const std::uint64_t turns = settings.size();
  alignas(128) std::atomic<std::uint64_t> next_turn = 0;

  const Meter meter;
  ThreadGroup group;
  for (const std::uint64_t first : {0U, 1U}) {
    group.go([&next_turn, first, turns] {
      for (std::uint64_t turn = first; turn < turns; turn += 2) {
        for (unsigned spins = 1; next_turn.load(std::memory_order_acquire) != turn; ++spins) {
          if (spins % kSpinsBeforeYield == 0) std::this_thread::yield();
        }
        next_turn.fetch_add(1);
      }
    });
  }
  group.wait();
  check_equal("the count of turns", next_turn, turns);
  return meter.finish(turns, next_turn);
}

}  // namespace

Workloads thread_workloads() { return {{"threads", threads}, {"crossing", crossing}}; }

}  // namespace bench
