// Real time, and durations as system calls take them.
#pragma once

#include <chrono>
#include <ctime>

#include <goro/clock.h>
#include <goro/detail/atomic.h>

namespace goro::detail {

inline timespec to_timespec(std::chrono::nanoseconds length) noexcept {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(length);
  return {.tv_sec = seconds.count(), .tv_nsec = (length - seconds).count()};
}

// The steady clock, even inside a simulation.
Clock::time_point real_now() noexcept;

inline Clock::time_point saturating_add(Clock::time_point time, Clock::duration delay) noexcept {
  if (delay <= Clock::duration::zero()) return time;
  return delay >= kNoDeadline - time ? kNoDeadline : time + delay;
}

class AtomicTime {
 public:
  explicit AtomicTime(Clock::time_point time) noexcept : ticks_(time.time_since_epoch().count()) {}

  [[nodiscard]] Clock::time_point load(std::memory_order order = kSeqCst) const noexcept {
    return Clock::time_point(Clock::duration(ticks_.load(order)));
  }
  void store(Clock::time_point time, std::memory_order order = kSeqCst) noexcept {
    ticks_.store(time.time_since_epoch().count(), order);
  }

 private:
  InnerAtomic<Clock::rep> ticks_;
};

}  // namespace goro::detail
