#include "memory/stack_trimmer.h"

#include <malloc.h>

#include "os/time.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

// A stack costs a hundred spawns to make again, so waves of fibers should find theirs warm.
constexpr auto kStackIdleTime = 5s;
constexpr auto kTrimPerTick = 1ms;
// After a burst of this many fibers, their records are worth returning too.
constexpr std::size_t kStacksPerHeapTrim = 1024;

}  // namespace

Clock::time_point StackTrimmer::trim(Clock::time_point now, bool is_idle) noexcept {
  if (now >= next_trim_) {
    while (const std::size_t trimmed = stacks_.trim_one()) {
      trimmed_stacks_ += trimmed;
      if (real_now() - now >= kTrimPerTick) return now;
    }
    next_trim_ = kNoDeadline;
  }
  if (next_trim_ == kNoDeadline && stacks_.has_warm_stacks()) {
    stacks_.mark_unused();
    next_trim_ = now + kStackIdleTime;
  }
  // This holds up the heap's other users, so it waits until no fiber runs.
  if (is_idle && trimmed_stacks_ >= kStacksPerHeapTrim) {
    trimmed_stacks_ = 0;
    malloc_trim(0);
  }
  return next_trim_;
}

}  // namespace goro::detail
