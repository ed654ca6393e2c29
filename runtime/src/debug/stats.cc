#include <array>
#include <atomic>

#include <goro/detail/services.h>
#include <goro/diagnostics.h>

#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "fiber/worker.h"
#include "os/sanitizer_support.h"

namespace goro {
namespace detail {
namespace {

// Spread over cache lines, so that workers do not contend for them.
struct alignas(kCacheLine) CounterShard {
  std::array<std::atomic<std::int64_t>, 2> values;
};
constinit std::array<CounterShard, 64> counter_shards = {};

std::uint64_t read_counter(Counter counter) noexcept {
  std::int64_t sum = 0;
  for (const CounterShard& shard : counter_shards) {
    sum += shard.values[static_cast<std::size_t>(counter)].load(kRelaxed);
  }
  return sum > 0 ? static_cast<std::uint64_t>(sum) : 0;
}

void add_runtime(Runtime& runtime, Stats& stats) {
  stats.fibers += runtime.fiber_count();
  stats.workers += runtime.parallelism();
  stats.threads += runtime.thread_count();
  // Finishes first, as in Runtime::fiber_count().
  for (const auto& worker : runtime.workers()) stats.stacks -= worker->counts().finished.read();
  for (const auto& worker : runtime.workers()) {
    stats.stacks += worker->counts().started.read();
    stats.steals += worker->counts().steals.read();
  }
}

}  // namespace

GORO_OPAQUE void add_to_counter(Counter counter, std::int64_t delta) noexcept {
  const SchedulerCode unobserved;
  const Worker* worker = thread_state.role.worker;
  CounterShard& shard =
      counter_shards[worker != nullptr ? (worker->index() + 1) % counter_shards.size() : 0];
  shard.values[static_cast<std::size_t>(counter)].fetch_add(delta, kRelaxed);
}

}  // namespace detail

Stats stats() {
  const detail::SchedulerCode unobserved;
  Stats result;
  detail::Runtime::for_each_visible(
      [&](detail::Runtime& runtime) { detail::add_runtime(runtime, result); });
  result.segments = detail::read_counter(detail::Counter::kSegments);
  result.poisoned_cells = detail::read_counter(detail::Counter::kPoisonedCells);
  return result;
}

}  // namespace goro
