// Go 1.23's timers and tickers.
//
//   goro::Ticker ticker(1s);
//   while (goro::select(goro::on_recv(ticker.chan()), goro::on_recv(ctx.done())) == 0) report();
//
// A timer's channel carries the time at which it fell due. It needs no stop(): it uses the
// scheduler only while someone waits on it, and is freed with the last handle to it or its channel.
#pragma once

#include <chrono>
#include <source_location>
#include <utility>

#include <goro/chan.h>
#include <goro/clock.h>
#include <goro/detail/job.h>
#include <goro/detail/ref.h>

namespace goro {

class Timer;

namespace detail {

class ChannelTimer;
class FunctionTimer;

// What Timer and Ticker share: a channel and the feeder that it owns.
class TimedChannel {
 public:
  TimedChannel() = default;
  // A period of zero means once.
  TimedChannel(Clock::duration delay, Clock::duration period);

  [[nodiscard]] const RecvChan<Clock::time_point>& chan() const noexcept { return channel_; }
  [[nodiscard]] ChannelTimer* timer() const noexcept { return channel_ ? timer_ : nullptr; }

 private:
  RecvChan<Clock::time_point> channel_;
  ChannelTimer* timer_ = nullptr;
};

Timer after_func(Clock::duration delay, Ref<Job<>> job, std::source_location site);

}  // namespace detail

// Fires once. A shared handle, like Go's *Timer: copies control the same timer.
class Timer {
 public:
  // Refers to no timer: chan() is nil, and stop() and reset() throw Panic.
  Timer() = default;
  template <class Rep, class Period>
  explicit Timer(std::chrono::duration<Rep, Period> delay)
      : channel_(detail::to_clock_duration(delay), Clock::duration::zero()) {}

  // Nil for a timer from after_func(). A named timer lends its own handle, so that polling writes
  // nothing: copy that to keep it beyond the timer.
  [[nodiscard]] const RecvChan<Clock::time_point>& chan() const& noexcept {
    return channel_.chan();
  }
  [[nodiscard]] RecvChan<Clock::time_point> chan() const&& noexcept { return chan(); }

  // Returns false if it was already stopped, its value received or its function started. No value
  // arrives after this, so there is nothing to drain.
  bool stop() const;

  // Stops it, returning what stop() would, and has it fire after `delay`.
  template <class Rep, class Period>
  bool reset(std::chrono::duration<Rep, Period> delay) const {
    return restart(detail::to_clock_duration(delay));
  }

 private:
  friend Timer detail::after_func(Clock::duration, detail::Ref<detail::Job<>>,
                                  std::source_location);
  bool restart(Clock::duration delay) const;

  detail::TimedChannel channel_;
  detail::Ref<detail::FunctionTimer> function_;
};

// Fires every `period`, which must be positive or it throws Panic. A slow reader finds one tick
// waiting; the others are dropped, and later ones keep to the original beat. A shared handle.
class Ticker {
 public:
  // Refers to no ticker: chan() is nil, stop() does nothing, and reset() throws Panic.
  Ticker() = default;
  template <class Rep, class Period>
  explicit Ticker(std::chrono::duration<Rep, Period> period)
      : channel_(start(detail::to_clock_duration(period))) {}

  // Lent as a Timer's is.
  [[nodiscard]] const RecvChan<Clock::time_point>& chan() const& noexcept {
    return channel_.chan();
  }
  [[nodiscard]] RecvChan<Clock::time_point> chan() const&& noexcept { return chan(); }

  // No tick arrives after this. The channel is not closed.
  void stop() const;

  // Stops it, and has it tick every `period` from now on.
  template <class Rep, class Period>
  void reset(std::chrono::duration<Rep, Period> period) const {
    restart(detail::to_clock_duration(period));
  }

 private:
  static detail::TimedChannel start(Clock::duration period);
  void restart(Clock::duration period) const;

  detail::TimedChannel channel_;
};

// A channel that gets one value after `delay`. In a select, on_timeout() is cheaper.
template <class Rep, class Period>
[[nodiscard]] RecvChan<Clock::time_point> after(std::chrono::duration<Rep, Period> delay) {
  return Timer(delay).chan();
}

// Starts `f` on a new fiber after `delay`, whether or not the handle is kept, and again after each
// reset(), even if the last run is not over. It never starts if the caller's run() ends first.
template <class Rep, class Period, detail::Storable F>
Timer after_func(std::chrono::duration<Rep, Period> delay, F&& f,
                 std::source_location site = std::source_location::current()) {
  return detail::after_func(detail::to_clock_duration(delay), detail::make_job(std::forward<F>(f)),
                            site);
}

}  // namespace goro
