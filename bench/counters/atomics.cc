// Counts atomic accesses by cache line. "Others" are other fibers, not other threads, because on
// a big enough machine any two fibers may be on different cores.
#include <algorithm>
#include <cstdint>
#include <mutex>
#include <unordered_map>
#include <utility>

#include <goro/detail/waiter.h>

#include "common/meter.h"
#include "counters/access.h"

namespace bench {
namespace {

// A set of fibers that only knows whether it holds anyone but a given one.
class Fibers {
 public:
  void add(const void* fiber) {
    several_ = has_other_than(fiber);
    latest_ = fiber;
  }
  [[nodiscard]] bool has_other_than(const void* fiber) const {
    return several_ || (latest_ != nullptr && latest_ != fiber);
  }

 private:
  const void* latest_ = nullptr;
  bool several_ = false;
};

struct Line {
  Fibers users;
  Fibers writers;
  std::uint64_t shared_writes = 0;
};

struct Tally {
  std::mutex lock;
  std::unordered_map<std::uintptr_t, Line> lines;
  std::uint64_t read_modify_writes = 0;
  std::uint64_t stores = 0;
  std::uint64_t shared_reads = 0;
  std::uint64_t shared_line_visits = 0;
  std::uint64_t busiest_line_writes = 0;
};

// Never destroyed: workers may outlive main.
Tally& tally() {
  static auto* const instance = new Tally;
  return *instance;
}

[[gnu::constructor]] void add_to_meter() {
  const auto add = [](const char* name, std::uint64_t Tally::* count) {
    Meter::add_counter(name, [count] {
      const std::lock_guard guard(tally().lock);
      return static_cast<double>(tally().*count);
    });
  };
  add("read_modify_writes", &Tally::read_modify_writes);
  add("stores", &Tally::stores);
  add("shared_reads", &Tally::shared_reads);
  add("shared_line_visits", &Tally::shared_line_visits);
  add("busiest_line_writes", &Tally::busiest_line_writes);
}

}  // namespace

void count_access(const void* address, Access access) noexcept {
  // Finding the waiter may itself use an Atomic.
  thread_local bool finding_waiter = false;
  if (std::exchange(finding_waiter, true)) return;
  const void* const fiber = &goro::detail::current_waiter();
  finding_waiter = false;

  Tally& counts = tally();
  const std::lock_guard guard(counts.lock);
  Line& line = counts.lines[reinterpret_cast<std::uintptr_t>(address) / goro::detail::kCacheLine];
  const bool writes = access != Access::kLoad;
  const bool shared = (writes ? line.users : line.writers).has_other_than(fiber);
  line.users.add(fiber);
  if (writes) line.writers.add(fiber);
  if (access == Access::kReadModifyWrite) ++counts.read_modify_writes;
  if (access == Access::kStore) ++counts.stores;
  if (!shared) return;

  thread_local std::pair<const void*, const Line*> last_visit;
  const std::pair<const void*, const Line*> visit(fiber, &line);
  if (std::exchange(last_visit, visit) != visit) ++counts.shared_line_visits;
  if (writes) {
    counts.busiest_line_writes = std::max(counts.busiest_line_writes, ++line.shared_writes);
  } else {
    ++counts.shared_reads;
  }
}

}  // namespace bench
