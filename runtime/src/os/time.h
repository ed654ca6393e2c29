// Real time, and durations as system calls take them.
#pragma once

#include <chrono>
#include <ctime>

#include <goro/clock.h>

namespace goro::detail {

inline timespec to_timespec(std::chrono::nanoseconds length) noexcept {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(length);
  return {.tv_sec = seconds.count(), .tv_nsec = (length - seconds).count()};
}

// The steady clock, even inside a simulation.
inline Clock::time_point real_now() noexcept { return std::chrono::steady_clock::now(); }

inline Clock::time_point saturating_add(Clock::time_point time, Clock::duration delay) noexcept {
  if (delay <= Clock::duration::zero()) return time;
  return delay >= kNoDeadline - time ? kNoDeadline : time + delay;
}

}  // namespace goro::detail
