// Time and sleeping.
#pragma once

#include <chrono>
#include <source_location>
#include <type_traits>

#include <goro/detail/requirements.h>

namespace goro {

// A steady clock, virtual inside simulate(). It shares its time points with
// std::chrono::steady_clock, and outside a simulation its readings too.
struct Clock {
  using duration = std::chrono::steady_clock::duration;
  using rep = duration::rep;
  using period = duration::period;
  using time_point = std::chrono::steady_clock::time_point;
  static constexpr bool is_steady = true;

  static time_point now() noexcept;
};

namespace detail {

inline constexpr Clock::time_point kNoDeadline = Clock::time_point::max();

// Rounds up and saturates, so that hours::max() means "never" instead of overflowing.
template <class Rep, class Period>
constexpr Clock::duration to_clock_duration(std::chrono::duration<Rep, Period> length) noexcept {
  constexpr auto kLimit = std::chrono::duration<double>(Clock::duration::max() / 2);
  const std::chrono::duration<double> seconds = length;
  if (seconds.count() >= kLimit.count()) return Clock::duration::max();
  if (seconds.count() > -kLimit.count()) return std::chrono::ceil<Clock::duration>(length);
  return Clock::duration::min();
}

// Clock::now() + delay, saturating at kNoDeadline. A negative delay counts as none.
Clock::time_point deadline_after(Clock::duration delay) noexcept;

void sleep_until(Clock::time_point deadline, std::source_location site);

}  // namespace detail

// Parks the fiber, or blocks the plain thread, for at least `length`. Throws Interrupted.
template <class Rep, class Period>
void sleep_for(std::chrono::duration<Rep, Period> length,
               std::source_location site = std::source_location::current()) {
  detail::sleep_until(detail::deadline_after(detail::to_clock_duration(length)), site);
}

// The same, until `time`. A time on another clock is turned into a delay once, at the call.
template <class AnyClock, class Duration>
void sleep_until(std::chrono::time_point<AnyClock, Duration> time,
                 std::source_location site = std::source_location::current()) {
  if constexpr (std::is_same_v<AnyClock, Clock::time_point::clock>) {
    detail::sleep_until(Clock::time_point(detail::to_clock_duration(time.time_since_epoch())),
                        site);
  } else {
    using Seconds = std::chrono::duration<long double>;
    goro::sleep_for(Seconds(time.time_since_epoch()) - AnyClock::now().time_since_epoch(), site);
  }
}

}  // namespace goro
