// The rows that run on plain threads, with no runtime.
#include <sched.h>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "common/producer_consumer.h"
#include "on_goro/library.h"
#include "on_goro/workloads.h"

namespace bench {
namespace {

Result threads(const Settings& settings) {
  return producer_consumer<ThreadGroup>(settings, Goro::buffered<std::uint64_t>);
}

// Keeps the calling thread on one of the cores that it may use.
void stay_on_core(int ordinal) {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) != 0) fail("cannot list the cores");
  if (CPU_COUNT(&cores) <= ordinal) refuse("a crossing takes two cores");
  for (std::size_t core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &cores) && ordinal-- != 0) CPU_CLR(core, &cores);
  }
  if (sched_setaffinity(0, sizeof cores, &cores) != 0) fail("cannot choose a core");
}

// What the hardware charges for moving a cache line to another core: two threads take turns for
// `n` microseconds. The median of short batches ignores the times when one of them did not run.
Result crossing(const Settings& settings) {
  static constexpr std::uint64_t kBatch = 200;
  static constexpr std::uint64_t kOver = UINT64_MAX;
  const std::int64_t length = static_cast<std::int64_t>(settings.size()) * 1000;
  alignas(128) std::atomic<std::uint64_t> next_turn = 0;
  const auto take_turn = [&next_turn](std::uint64_t turn) {
    std::uint64_t seen = 0;
    while ((seen = next_turn.load(std::memory_order_acquire)) < turn) {
    }
    if (seen != kOver) next_turn.fetch_add(1);
    return seen != kOver;
  };
  alignas(128) std::vector<std::int64_t> batches;

  const Meter meter;
  ThreadGroup group;
  group.go([take_turn] {
    stay_on_core(1);
    for (std::uint64_t turn = 0; take_turn(turn);) turn += 2;
  });
  group.go([&batches, &next_turn, take_turn, length] {
    stay_on_core(0);
    std::uint64_t turn = 1;
    take_turn(turn);
    const std::int64_t end = now_nanoseconds() + length;
    for (std::int64_t start = end - length; start < end; start = now_nanoseconds()) {
      for (std::uint64_t i = 0; i < kBatch; i += 2) take_turn(turn += 2);
      batches.push_back(now_nanoseconds() - start);
    }
    // The other thread's last turn must come before the end is marked.
    while (next_turn != turn + 2) {
    }
    next_turn = kOver;
  });
  group.wait();
  Result result = meter.finish(batches.size() * kBatch, kBatch);
  std::ranges::sort(batches);
  result.figures["crossing_ns"] = static_cast<double>(batches[batches.size() / 2]) / kBatch;
  return result;
}

}  // namespace

Workloads thread_workloads() { return {{"threads", threads}, {"crossing", crossing}}; }

}  // namespace bench
