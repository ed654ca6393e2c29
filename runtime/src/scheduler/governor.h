// Measures how much the workers share, and has them gather their fibers on one thread while
// sharing_trials.h finds that faster.
#pragma once

#include <goro/clock.h>

#include "scheduler/sharing_trials.h"
#include "scheduler/thread_pool.h"

namespace goro::detail {

class Governor {
 public:
  explicit Governor(ThreadPool& pool) noexcept : pool_(pool) {}

  [[nodiscard]] bool gathers() const noexcept { return gathers_.load(kRelaxed); }

  // Between turns. Returns true if `me` has given its fibers to another running thread.
  bool try_to_gather_fibers(PoolThread& me) noexcept;

  // The monitor calls this at each tick. Returns whether the verdict has changed.
  bool sample(Clock::time_point now) noexcept;

 private:
  ThreadPool& pool_;
  InnerAtomic<bool> gathers_;

  // The monitor's own.
  alignas(kCacheLine) SharingTrials trials_;
  Clock::time_point sampled_at_;
};

}  // namespace goro::detail
