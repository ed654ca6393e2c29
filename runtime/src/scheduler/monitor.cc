// The thread that watches the pool: run()'s caller, or the default runtime's own. It replaces stuck
// threads, stands in for busy ones at the timers and descriptors, returns unused stacks, and looks
// for deadlock. The invariants are in scheduler.h.
#include <malloc.h>

#include <algorithm>

#include "fiber/thread_state.h"
#include "os/thread_census.h"
#include "scheduler/scheduler.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

constexpr auto kTick = 2ms;
constexpr auto kStuckAfter = 3ms;
// Once one spare is stuck too, a queue of such fibers is likely, and each round must be quick.
constexpr auto kSurgeTick = 400us;
constexpr std::size_t kSurgeGrowth = 3;

// Other threads end without telling us, so a quiet runtime keeps asking, ever more rarely.
constexpr auto kFirstDeadlockCheck = 1ms;
constexpr auto kRarestDeadlockCheck = 500ms;

constexpr auto kStackIdleTime = 500ms;
constexpr auto kTrimPerTick = 1ms;
// After a burst of this many fibers, their records are worth returning too.
constexpr std::size_t kStacksPerHeapTrim = 4096;

}  // namespace

Scheduler::Watch Scheduler::watch(const std::function<bool()>& done, const WatchOptions& options) {
  Clock::duration check_interval = kFirstDeadlockCheck;
  while (!done()) {
    const Clock::time_point now = real_now();
    if (now >= options.deadline) return Watch::kTimedOut;
    govern_sharing(now);
    Clock::time_point wake_at = now + tick(now);
    const Rest rest = try_to_rest();
    const Clock::time_point trim_at = trim_stacks(now, rest != Rest::kNo);
    if (rest != Rest::kNo) wake_at = trim_at;
    if (rest == Rest::kQuiet && options.detect_deadlock) {
      if (every_other_thread_is_quiet() && !done()) return Watch::kDeadlock;
      wake_at = std::min(wake_at, now + check_interval);
      check_interval = std::min<Clock::duration>(2 * check_interval, kRarestDeadlockCheck);
    } else {
      check_interval = kFirstDeadlockCheck;
    }
    const bool is_quiet =
        rest != Rest::kNo && !options.is_nested && options.deadline == kNoDeadline;
    monitor_parker_.wait_until(std::min(wake_at, options.deadline),
                               is_quiet ? Quiet::kYes : Quiet::kNo);
  }
  return Watch::kDone;
}

// Returns the time until the next tick.
Clock::duration Scheduler::tick(Clock::time_point now) noexcept {
  Guard guard(lock_);
  const bool is_unattended = lookout_ == nullptr;
  guard.unlock();
  if (is_unattended) {
    fire_alarms(now);
    poll_if_due(now);
  }

  guard.lock();
  const std::size_t newly_stuck = mark_stuck_threads(now);
  const bool has_work = work_is_waiting();
  if (newly_stuck > 0) {
    if (hurried_) surge_ = std::min(kSurgeGrowth * newly_stuck, spares_left());
    hurried_until_ = now + kStuckAfter;
  }
  hurried_ = (hurried_ || newly_stuck > 0) && has_work && now < hurried_until_;
  if (!hurried_) surge_ = 0;
  update_wants_searcher();
  const bool is_urgent = hurried_;
  const bool needs_lookout = lookout_ == nullptr && count(State::kRunning) == 0;
  // Each new thread would start the next, but it may have to wait for a processor to do so.
  std::size_t wanted = newly_stuck > 0 && has_work ? newly_stuck + surge_ : 0;
  if (wanted == 0 && (has_work || needs_lookout) && count(State::kSearching) == 0) wanted = 1;
  for (; wanted > 0 && has_room() && (wanted == 1 || work_is_waiting()); --wanted) {
    add_searcher(std::move(guard));
    guard = Guard(lock_);
  }
  return is_urgent ? Clock::duration(kSurgeTick) : kTick;
}

std::size_t Scheduler::spares_left() const noexcept {
  return kMostUnannouncedSpares - std::min(kMostUnannouncedSpares, count(State::kStuck) - lent_);
}

std::size_t Scheduler::mark_stuck_threads(Clock::time_point now) noexcept {
  // A fiber that was queued behind a stuck one has waited long enough already.
  const Clock::duration patience = hurried_ ? Clock::duration(kSurgeTick) : kStuckAfter;
  std::size_t marked = 0;
  for (const auto& worker : workers()) {
    PoolThread& thread = pooled(*worker);
    if (thread.state == State::kRunning) {
      const std::uint64_t switches = thread.counts().switches.read();
      if (switches != thread.switches_seen || thread.switches_seen_at == kNoDeadline) {
        thread.switches_seen = switches;
        thread.switches_seen_at = now;
      } else if (now - thread.switches_seen_at >= patience && spares_left() > 0) {
        set_state(thread, State::kStuck);
        ++marked;
      }
      // Also ends a turn of long-running fibers.
      thread.request_attention();
    }
    if (thread.state == State::kStuck) hand_over_queue(thread);
  }
  return marked;
}

Scheduler::Rest Scheduler::try_to_rest() noexcept {
  Guard guard(lock_);
  const bool is_active = count(State::kRunning) + count(State::kSearching) > 0;
  // A whole idle tick, so that the last one saw any push that raced with a thread going to sleep.
  monitor_is_resting_ = !std::exchange(was_active_, is_active) && !is_active && lookout_ != nullptr;
  if (!monitor_is_resting_) return Rest::kNo;
  const Clock::time_point alarm = earliest_alarm();
  const bool polls = poll_interest_.load() > 0;
  const Clock::time_point planned = lookout_deadline_.load();
  if (alarm < planned || (alarm == kNoDeadline && planned != kNoDeadline) ||
      polls != (lookout_->poll_sleeper != nullptr)) {
    rouse(*lookout_, std::move(guard));
    return Rest::kNo;
  }
  return alarm == kNoDeadline && !polls ? Rest::kQuiet : Rest::kYes;
}

// Returns when to call again, if the monitor rests.
Clock::time_point Scheduler::trim_stacks(Clock::time_point now, bool is_idle) noexcept {
  if (now >= next_trim_) {
    while (const std::size_t trimmed = stacks().trim_one()) {
      trimmed_stacks_ += trimmed;
      if (real_now() - now >= kTrimPerTick) return now;
    }
    next_trim_ = kNoDeadline;
  }
  if (next_trim_ == kNoDeadline && stacks().has_warm_stacks()) {
    stacks().mark_unused();
    next_trim_ = now + kStackIdleTime;
  }
  // This holds up the heap's other users, so it waits until no fiber runs.
  if (is_idle && trimmed_stacks_ >= kStacksPerHeapTrim) {
    trimmed_stacks_ = 0;
    malloc_trim(0);
  }
  return next_trim_;
}

}  // namespace goro::detail
