#include "simulation/virtual_clock.h"

#include <algorithm>

#include <goro/detail/services.h>

#include "os/time.h"

namespace goro::detail {
namespace {

constexpr Clock::duration kFirstStride = std::chrono::microseconds(1);
constexpr Clock::duration kLongestStride = std::chrono::hours(1);
// Whoever an alarm has woken gets some rounds before the strides are long again.
constexpr Clock::duration kStrideAfterAlarm = std::chrono::milliseconds(1);

constexpr std::int64_t kStepsPerRound = 500;
// After so many, the program is taken to spin by habit, and all waits for the clock get shorter.
constexpr std::int64_t kManyRounds = 1000;
// More than it takes to time some work.
constexpr std::int64_t kReadsOfAWatcher = 16;
// Enough that a fair choice all but surely reaches each runnable fiber.
constexpr std::int64_t kStepsPerFiber = 20;

}  // namespace

VirtualClock::VirtualClock(const SimOptions& options) noexcept
    : busy_steps_(std::min(options.busy_steps, INT64_MAX / 8)),
      spell_(busy_steps_ / 25 + 1),
      slack_left_(options.time_slack) {
  begin_stretch();
}

void VirtualClock::start() noexcept {
  if (slack_left_ == Clock::duration::zero()) return;
  if (random_below(4) == 0) slack_left_ = {};
  slack_one_in_ = 1U << random_below(10);
  drifts_ = random_below(4) == 0;
}

void VirtualClock::begin_stretch() noexcept {
  work_ = polls_ = crowd_ = reads_in_stretch_ = 0;
  // A program that has spun once is likely to again, and the step limit is for the whole run.
  work_limit_ = busy_steps_ / (rounds_ == 0 ? 1 : rounds_ < kManyRounds ? 10 : 100);
  poll_limit_ = work_limit_ / 5;
  stride_ = kFirstStride;
}

void VirtualClock::wait_until(Clock::time_point alarm) noexcept {
  advance_to(alarm);
  begin_stretch();
}

void VirtualClock::step(Clock::time_point next_alarm, std::size_t runnable) noexcept {
  reads_in_step_ = 0;
  const std::int64_t extra = kStepsPerFiber * static_cast<std::int64_t>(runnable);
  // Many fibers take many steps just to start and end. Capped, as they may never stop coming.
  crowd_ = std::min(std::max(crowd_, extra), 4 * busy_steps_);
  if (++work_ == spell_) ++spent_spells_;
  if (++polls_ > poll_limit_ + extra) {
    // Polling does not use up the exact time of the work beside it.
    work_ -= std::min(work_, polls_);
    polls_ = 0;
    if (hurry(next_alarm)) poll_limit_ = steps_per_round();
  } else if (work_ > work_limit_ + crowd_) {
    work_ = crowd_ = 0;
    if (hurry(next_alarm)) work_limit_ = steps_per_round();
  } else if (slack_left_ > Clock::duration::zero() && random_below(slack_one_in_) == 0) {
    use_slack(next_alarm);
  }
}

void VirtualClock::note_read() noexcept {
  ++reads_in_stretch_;
  if (++reads_in_step_ > 2 * busy_steps_ && reads_in_step_ % kStepsPerRound == 0)
    hurry(kNoDeadline);
}

// A strategy has its way for a spell, and then sits out three. One that keeps using its spell up is
// starving somebody for whom the others spin, and gets no more.
bool VirtualClock::needs_fairness() const noexcept {
  return rounds_ != 0 || spent_spells_ >= 4 || work_ / spell_ % 4 != 0;
}

std::int64_t VirtualClock::steps_per_round() const noexcept {
  return rounds_ < kManyRounds ? kStepsPerRound : kStepsPerRound / 50;
}

bool VirtualClock::hurry(Clock::time_point next_alarm) noexcept {
  if (next_alarm == kNoDeadline && reads_in_stretch_ < kReadsOfAWatcher) return false;
  ++rounds_;
  const Clock::time_point goal = now_ + stride_;
  advance_to(std::min(goal, next_alarm));
  stride_ = goal < next_alarm ? std::min(2 * stride_, kLongestStride)
                              : std::min(stride_, kStrideAfterAlarm);
  return true;
}

void VirtualClock::use_slack(Clock::time_point next_alarm) noexcept {
  const Clock::time_point before = now_;
  if (next_alarm != kNoDeadline && next_alarm - now_ <= slack_left_) {
    advance_to(next_alarm);
  } else if (drifts_) {
    advance_to(saturating_add(now_, slack_left_ / (1 + random_below(4))));
  }
  slack_left_ -= now_ - before;
}

void VirtualClock::skip(Clock::duration length) noexcept { now_ += std::min(length, kEnd - now_); }

void VirtualClock::advance_to(Clock::time_point time) noexcept {
  due_ = std::max(due_, std::min(time, kEnd));
  now_ = std::max(now_, due_);
}

}  // namespace goro::detail
