// The thread that watches the pool: run()'s caller, or the default runtime's own. It starts
// threads, replaces stuck ones, stands in for busy ones at the timers and descriptors, returns
// unused stacks, and looks for deadlock. Only that thread touches this state. The invariants are in
// thread_pool.h.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include <goro/clock.h>

#include "fiber/runtime.h"
#include "memory/stack_trimmer.h"
#include "scheduler/governor.h"
#include "scheduler/intake.h"
#include "scheduler/stealing.h"
#include "scheduler/thread_pool.h"

namespace goro::detail {

class Monitor {
 public:
  Monitor(Runtime& runtime, Intake& intake, ThreadPool& pool, Governor& governor,
          Stealing& stealing) noexcept
      : runtime_(runtime),
        intake_(intake),
        pool_(pool),
        governor_(governor),
        stealing_(stealing),
        trimmer_(runtime.stacks()) {}

  enum class Watch : std::uint8_t { kDone, kDeadlock, kTimedOut };
  struct WatchOptions {
    bool detect_deadlock = false;
    // The watcher will wake a fiber of an outer runtime, which is therefore not deadlocked.
    bool is_nested = false;
    Clock::time_point deadline = kNoDeadline;
  };

  // Makes the calling thread the monitor until `done()`, which is asked after each wake_monitor().
  Watch watch(const std::function<bool()>& done, const WatchOptions& options);

 private:
  Clock::duration tick(Clock::time_point now) noexcept;

  Runtime& runtime_;
  Intake& intake_;
  ThreadPool& pool_;
  Governor& governor_;
  Stealing& stealing_;
  StackTrimmer trimmer_;
  bool hurried_ = false;  // a thread got stuck, work still waits, and no stuck thread has come back
  Clock::time_point hurried_until_;
  bool any_stuck_ = false;
  Clock::time_point all_stuck_since_;  // with none coming back
  bool computes_ = false;              // the last thread that got stuck
  Clock::time_point computing_until_;
};

}  // namespace goro::detail
