// A one-shot timer that calls back on a scheduler thread.
//
// Invariants:
//  - The callback runs outside any fiber and must not park. It may call go(), wake waiters, try or
//    close channels, and arm or destroy its own alarm.
//  - When disarm() returns, the callback is not running, unless it is the caller. So never disarm
//    while holding a lock that the callback takes.
//  - The owner serialises its calls of arm(), the callback's included. disarm() may race with them.
//  - An armed alarm counts as able to wake a fiber, so no deadlock is reported.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include <goro/clock.h>
#include <goro/detail/atomic.h>

namespace goro::detail {

class TimerHeap;

class Alarm {
 public:
  using Callback = void (*)(void* argument) noexcept;

  // What happens if the alarm is still armed when its runtime shuts down. In a simulation, whose
  // time means nothing outside it, kOutlivesRuntime acts as kEndsWithRuntime.
  enum class Kind : std::uint8_t {
    kOutlivesRuntime,  // it moves to the default runtime
    kEndsWithRuntime,  // it is disarmed, and `on_drop` is called in place of the callback
    kWaitDeadline,     // the same, for the runtime's own use: it orders nothing for sanitizers
  };

  Alarm(Kind kind, Callback callback, void* argument, Callback on_drop = nullptr) noexcept
      : callback_(callback), on_drop_(on_drop), argument_(argument), kind_(kind) {}
  Alarm(const Alarm&) = delete;
  Alarm& operator=(const Alarm&) = delete;
  ~Alarm() { disarm(); }

  // Schedules the callback in the caller's runtime, or on a plain thread in the default runtime,
  // replacing an earlier deadline. It does not wait for a running callback, so it may be called
  // under the callback's lock.
  void arm(Clock::time_point deadline) noexcept;

  // Returns whether that kept the callback from being called.
  bool disarm() noexcept;

  // As disarm(), but does not wait for a running callback.
  bool cancel() noexcept;

 private:
  friend class TimerHeap;
  static constexpr std::size_t kNotArmed = SIZE_MAX;

  Callback callback_;
  Callback on_drop_;
  void* argument_;
  InnerAtomic<TimerHeap*> heap_;  // the last one used; heaps are never freed
  std::size_t slot_ = kNotArmed;  // guarded by that heap's lock
  Kind kind_;
};

}  // namespace goro::detail
