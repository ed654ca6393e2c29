// Durations as system calls take them.
#pragma once

#include <chrono>
#include <ctime>

namespace goro::detail {

inline timespec to_timespec(std::chrono::nanoseconds length) noexcept {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(length);
  return {.tv_sec = seconds.count(), .tv_nsec = (length - seconds).count()};
}

}  // namespace goro::detail
