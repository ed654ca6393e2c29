// Where fibers come from, besides other workers: timers, descriptors and the global queue.
#pragma once

#include <goro/clock.h>

#include "fiber/runtime.h"
#include "fiber/worker.h"
#include "os/time.h"

namespace goro::detail {

class Intake {
 public:
  explicit Intake(Runtime& runtime) noexcept : runtime_(runtime) {}

  // For a worker that has nothing to run. Returns whether it now has.
  bool find_fibers(Worker& me, Clock::time_point now) noexcept;
  // Takes this worker's share of the global queue. Returns whether there was any.
  bool take_global(Worker& me) noexcept;
  // Moves all of the worker's fibers to the global queue.
  void hand_over_queue(Worker& worker) noexcept;

  // For a thread that has other things to do.
  void poll_if_due(Clock::time_point now) noexcept;
  [[nodiscard]] bool polls() const noexcept { return poll_interest_.load() > 0; }
  // Returns whether there was none before.
  bool change_poll_interest(int delta) noexcept { return poll_interest_.fetch_add(delta) == 0; }

 private:
  void poll(Clock::time_point now) noexcept;

  Runtime& runtime_;
  alignas(kCacheLine) InnerAtomic<int> poll_interest_;
  AtomicTime last_poll_{Clock::time_point()};
};

}  // namespace goro::detail
