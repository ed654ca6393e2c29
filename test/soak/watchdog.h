// Notices a fiber that could run and does not, and a timer that is overdue.
//
// Invariants:
//  - It counts its own looks, not the clock, so a pause of the whole process fails nothing.
//  - Waits share a table, and a later one may overwrite an earlier. That can hide a late wait, but
//    never makes one up.
//  - It orders nothing, and so hides no race from ThreadSanitizer.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>

#include <goro/clock.h>

namespace goro::soak {

inline constexpr std::chrono::milliseconds kLookInterval{10};

struct LongestWait {
  std::chrono::milliseconds length{0};
  std::string who;
};

// For one thread, every kLookInterval. Returns the longest of the waits that are under way.
LongestWait look_for_waits();

// Whether the runtimes that start from now on tell the watchdog of each wake-up and switch. They
// then take the slower way through a switch, as under a trace. No fiber may exist meanwhile.
void watch_runnable_fibers(bool watches);

// The caller must leave this scope soon after `time`.
class Due {
 public:
  explicit Due(Clock::time_point time);
  Due(const Due&) = delete;
  Due& operator=(const Due&) = delete;
  ~Due();

 private:
  std::uint64_t number_;
};

}  // namespace goro::soak
