// A simulation's time.
//
// It jumps to the next alarm when every fiber waits. A "stretch" is the steps between two such
// moments, and takes no time unless it is long or there is slack. In a long one the clock hurries:
// it moves once a round, in strides that double.
//
// Invariants:
//  - A step never takes it past an alarm, so timers fire on time and in order.
//  - It hurries only after many fair choices, so never because a strategy starved a fiber.
//  - It hurries only if somebody may be waiting for it: an alarm is set, or fibers keep reading it.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include <goro/clock.h>
#include <goro/simulate.h>

namespace goro::detail {

class VirtualClock {
 public:
  static constexpr Clock::duration kYear = std::chrono::hours(24 * 365);
  // Short of where time points overflow.
  static constexpr Clock::time_point kEnd{280 * kYear};

  explicit VirtualClock(const SimOptions& options) noexcept;

  // Draws this run's use of the slack.
  void start() noexcept;

  [[nodiscard]] const Clock::time_point& now() const noexcept { return now_; }
  // Up to when alarms are to fire. That is now(), except after skip().
  [[nodiscard]] Clock::time_point due() const noexcept { return due_; }

  // Every fiber waits.
  void wait_until(Clock::time_point alarm) noexcept;

  // A fiber parked, woke, began or ended, or values moved: this is work, and not polling.
  void note_progress() noexcept { polls_ = 0; }
  // Before each step.
  void step(Clock::time_point next_alarm, std::size_t runnable) noexcept;
  // A fiber reads the clock. It may be spinning on that alone.
  void note_read() noexcept;

  // Whether the next choice of a fiber has to be fair.
  [[nodiscard]] bool needs_fairness() const noexcept;

  // Moves on as a machine that was suspended does. Alarms fire late, one deadline at each
  // wait_until(), and the rest at catch_up().
  void skip(Clock::duration length) noexcept;
  void catch_up() noexcept { due_ = now_; }

 private:
  void begin_stretch() noexcept;
  // Returns whether the clock moved.
  bool hurry(Clock::time_point next_alarm) noexcept;
  [[nodiscard]] std::int64_t steps_per_round() const noexcept;
  void use_slack(Clock::time_point next_alarm) noexcept;
  void advance_to(Clock::time_point time) noexcept;

  // Well after the epoch, so that programs can subtract from the present.
  Clock::time_point now_{kYear};
  Clock::time_point due_ = now_;

  const std::int64_t busy_steps_;
  const std::int64_t spell_;  // how many steps a strategy has its way for
  std::int64_t spent_spells_ = 0;
  std::int64_t rounds_ = 0;  // in which it hurried, in the whole run
  std::int64_t work_ = 0;    // steps of this stretch
  std::int64_t polls_ = 0;   // steps since the last progress
  std::int64_t reads_in_step_ = 0;
  std::int64_t reads_in_stretch_ = 0;
  std::int64_t work_limit_ = 0;
  std::int64_t poll_limit_ = 0;
  std::int64_t crowd_ = 0;  // the most fibers that were runnable in this stretch
  Clock::duration stride_ = {};

  Clock::duration slack_left_;
  std::uint32_t slack_one_in_ = 1;
  bool drifts_ = false;  // whether slack is also spent where it reaches no alarm
};

}  // namespace goro::detail
