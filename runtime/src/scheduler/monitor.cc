#include "scheduler/monitor.h"

#include <algorithm>

#include <goro/detail/fiber_notes.h>

#include "os/os_thread.h"
#include "os/thread_census.h"
#include "os/time.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

constexpr auto kTick = 2ms;
// Keeps the coarse clock fresh for a stuck thread's next wait.
constexpr auto kRestingTick = 100ms;
constexpr auto kStuckAfter = 3ms;
// More threads do not finish computations sooner. So while those keep ending, each gets longer.
constexpr auto kTimeSlice = 12ms;
constexpr auto kComputingSpell = 100ms;
// If none ends for this long, they are taken to spin.
constexpr auto kLongestComputation = 24ms;
// Once one spare is stuck too, a queue of such fibers is likely, and each round must be quick.
constexpr auto kSurgeTick = 400us;
constexpr std::size_t kSurgeGrowth = 3;

// Other threads end without telling us, so a quiet runtime keeps asking, ever more rarely.
constexpr auto kFirstDeadlockCheck = 1ms;
constexpr auto kRarestDeadlockCheck = 500ms;

}  // namespace

Monitor::Watch Monitor::watch(const std::function<bool()>& done, const WatchOptions& options) {
  using Rest = ThreadPool::Rest;
  Clock::duration check_interval = kFirstDeadlockCheck;
  while (!done()) {
    const Clock::time_point now = real_now();
    if (now >= options.deadline) return Watch::kTimedOut;
    coarse_clock.advance(now);
    if (governor_.sample(now)) stealing_.end_nap();
    Clock::time_point wake_at = now + tick(now);
    pool_.start_threads();
    const Rest rest = pool_.try_to_rest();
    const Clock::time_point trim_at = trimmer_.trim(now, rest != Rest::kNo);
    if (rest != Rest::kNo) wake_at = any_stuck_ ? std::min(trim_at, now + kRestingTick) : trim_at;
    if (rest == Rest::kQuiet && options.detect_deadlock) {
      if (every_other_thread_is_quiet() && !done()) return Watch::kDeadlock;
      wake_at = std::min(wake_at, now + check_interval);
      check_interval = std::min<Clock::duration>(2 * check_interval, kRarestDeadlockCheck);
    } else {
      check_interval = kFirstDeadlockCheck;
    }
    const bool is_quiet =
        rest != Rest::kNo && !options.is_nested && options.deadline == kNoDeadline;
    pool_.wait_as_monitor(std::min(wake_at, options.deadline), is_quiet ? Quiet::kYes : Quiet::kNo);
  }
  return Watch::kDone;
}

// Returns the time until the next tick.
Clock::duration Monitor::tick(Clock::time_point now) noexcept {
  if (!pool_.has_lookout()) {
    runtime_.fire_alarms(now);
    intake_.poll_if_due(now);
  }

  // A fiber that was queued behind a stuck one has waited long enough already.
  const Clock::duration patience = now < computing_until_ ? kTimeSlice : kStuckAfter;
  const ThreadPool::Stuck stuck =
      pool_.mark_stuck_threads(now, hurried_ ? Clock::duration(kSurgeTick) : patience);
  if (!any_stuck_ || stuck.any_came_back) all_stuck_since_ = now;
  if (stuck.newly > 0) computes_ = wants_processor(stuck.sample);
  if (computes_ && stuck.any_came_back) computing_until_ = now + kComputingSpell;
  const bool may_hurry = !computes_ || now - all_stuck_since_ >= kLongestComputation;
  any_stuck_ = stuck.any_remain;
  const bool was_hurried = hurried_;
  const bool is_still_hurried = hurried_ && !stuck.any_came_back;
  if (stuck.newly > 0) hurried_until_ = may_hurry ? now + kStuckAfter : now;
  hurried_ =
      (is_still_hurried || stuck.newly > 0) && now < hurried_until_ && pool_.work_is_waiting();
  if (hurried_ && is_still_hurried && stuck.newly > 0) pool_.set_surge(kSurgeGrowth * stuck.newly);
  if (was_hurried && !hurried_) pool_.set_surge(0);
  pool_.reinforce(stuck.newly);
  return hurried_ ? Clock::duration(kSurgeTick) : kTick;
}

}  // namespace goro::detail
