#include "scheduler/thread_pool.h"

#include <algorithm>
#include <atomic>
#include <string>
#include <system_error>

#include <goro/detail/fiber_notes.h>
#include <goro/detail/services.h>

#include "fiber/thread_state.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

constexpr auto kSpareThreadPatience = 1s;
// Nobody tells the lookout that a timer was disarmed, and until it knows, it hides a deadlock.
constexpr auto kLongestLookout = 1s;
// An alarm that stays overdue is behind a callback on another thread, which needs the processor.
constexpr auto kFiringWait = 50us;
// For a thread that has been told to stop and is not in a fiber, to get to its end.
constexpr auto kStopAllowance = 100ms;
// After a shorter lend no other thread may have got going, so the fiber is still holding this one.
constexpr auto kLongLend = 1ms;
constexpr std::uint64_t kLendsOfALoop = kMinimalLimits ? 1 : 8;
// Unlike lent threads, stuck ones are searched, and use up the unannounced spares.
constexpr std::size_t kMostReplaced = kMinimalLimits ? 1 : 64;
// A spare would most likely wait for the same lock, so one comes only after this long.
constexpr auto kPatienceWithBackoff = 100ms;
constexpr auto kBackoffGap = 200us;

void complain_of_thread(int error, bool is_only_thread) noexcept {
  const std::string problem =
      "cannot start a worker thread: " + std::generic_category().message(error) +
      ". Check the limits on threads (ulimit -u) and address space (ulimit -v).";
  if (is_only_thread) fatal(problem);
  static constinit std::atomic_flag warned;
  if (!warned.test_and_set()) write_to_stderr("goro: warning: " + problem + "\n");
}

bool is_active(PoolThread::State state) noexcept {
  using enum PoolThread::State;
  return state == kRunning || state == kSearching || state == kStuck;
}

}  // namespace

ThreadPool::ThreadPool(Runtime& runtime, Intake& intake, void* (*body)(void*)) noexcept
    : runtime_(runtime),
      intake_(intake),
      body_(body),
      active_(runtime.parallelism() + kMostSpareThreads) {
  update_wants_searcher();
}

void ThreadPool::set_state(PoolThread& thread, State state) noexcept {
  --state_counts_[static_cast<std::size_t>(thread.state)];
  ++state_counts_[static_cast<std::size_t>(state)];
  if (state == State::kExited) exited_.push_back(thread);
  if (state == State::kUnused) unused_.push_back(thread);
  if (is_active(state) != is_active(thread.state)) {
    is_active(state) ? active_.add(thread) : active_.remove(thread);
  }
  if (state != State::kLent && thread.state != State::kLent) thread.switches_seen_at = kNoDeadline;
  if (thread.state == State::kStuck) thread.is_replaced = false;
  thread.state = state;
  update_wants_searcher();
  if (state == State::kRunning || state == State::kSearching) {
    was_active_ = true;
    if (std::exchange(monitor_is_resting_, false)) wake_monitor();
  }
}

void ThreadPool::update_wants_searcher() noexcept {
  runtime_.set_wants_searcher(count(State::kSearching) == 0 && has_room() &&
                              !cannot_start_threads_);
}

std::size_t ThreadPool::thread_count() noexcept {
  const Guard guard(lock_);
  return runtime_.workers().size() - unused_.size() - count(State::kExited);
}

std::size_t ThreadPool::running_count() noexcept {
  const Guard guard(lock_);
  return count(State::kRunning);
}

bool ThreadPool::work_is_waiting() const noexcept {
  for (std::size_t left = active_.size(); left > 0; --left) {
    if (active_[left - 1].has_work()) return true;
  }
  return !runtime_.global_queue().empty();
}

bool ThreadPool::start_running(PoolThread& me) noexcept {
  const Guard guard(lock_);
  if (count(State::kRunning) >= limit() || is_stopping()) return false;
  set_state(me, State::kRunning);
  return true;
}

bool ThreadPool::stop_running(PoolThread& me) noexcept {
  const Guard guard(lock_);
  set_state(me, State::kSearching);
  return count(State::kRunning) < limit();
}

// A thread that was stuck runs on only if no spare has taken its place.
bool ThreadPool::may_continue(PoolThread& me) noexcept {
  const Guard guard(lock_);
  if (me.state == State::kStuck) {
    // Fibers do come back, so further threads would only compete for the processors.
    surge_ = 0;
    stuck_thread_came_back_ = true;
    set_state(me, State::kRunning);
  }
  if (count(State::kRunning) <= limit() && !is_stopping()) return true;
  set_state(me, State::kSearching);
  return false;
}

bool ThreadPool::give_fibers_away(PoolThread& me) noexcept {
  const Guard guard(lock_);
  if (me.state != State::kRunning) return false;
  for (std::size_t index = 0; index < active_.size(); ++index) {
    PoolThread& other = active_[index];
    if (&other == &me || other.state != State::kRunning) continue;
    // It cannot stop running without the lock, and looks at its queue afterwards.
    me.queue().end_chain();
    other.queue().take_from(me.queue(), 1, SIZE_MAX);
    set_state(me, State::kSearching);
    return true;
  }
  return false;
}

void ThreadPool::wake_searcher() noexcept {
  Guard guard(lock_);
  if (count(State::kSearching) == 0) add_searcher(std::move(guard));
}

void ThreadPool::add_searcher(Guard guard) noexcept {
  if (!has_room() || is_stopping()) return;
  if (!sleepers_.empty()) return rouse(sleepers_.back(), std::move(guard));
  if (lookout_ != nullptr) return rouse(*lookout_, std::move(guard));
  const bool is_full =
      unused_.empty() && runtime_.workers().size() == runtime_.parallelism() + kMostSpareThreads;
  if (is_full || cannot_start_threads_) return;
  request_thread();
  guard.unlock();
  wake_monitor();
}

// `thread` is the lookout or the last of the sleepers.
void ThreadPool::rouse(PoolThread& thread, Guard guard) noexcept {
  PollSleeper* poll_sleeper = thread.poll_sleeper;
  if (&thread == lookout_) {
    lookout_ = nullptr;
    lookout_deadline_.store(Clock::time_point::min(), kRelaxed);
  } else {
    sleepers_.pop_back();
  }
  set_state(thread, State::kSearching);
  guard.unlock();
  if (this_thread().role.worker == &thread) return;
  if (poll_sleeper != nullptr) {
    poll_sleeper->wake();
  } else {
    thread.parker.notify();
  }
}

void ThreadPool::request_thread() noexcept {
  if (unused_.empty()) {
    runtime_.add_worker(std::make_unique<PoolThread>(runtime_, runtime_.workers().size()));
    unused_.push_back(pooled(*runtime_.workers().back()));
    ++state_counts_[static_cast<std::size_t>(State::kUnused)];
  }
  PoolThread& thread = unused_.back();
  unused_.pop_back();
  set_state(thread, State::kSearching);
  unborn_.push_back(thread);
}

void ThreadPool::start_threads() noexcept {
  Guard guard(lock_);
  // Only those asked for so far, or a burst would keep the monitor from its other duties.
  for (std::size_t left = unborn_.size(); left > 0; --left) {
    PoolThread& thread = unborn_.front();
    unborn_.pop_front();
    guard.unlock();
    const int error = start_os_thread(body_, &thread);
    if (error != 0) complain_of_thread(error, thread_count() == 1);
    guard.lock();
    if (error == 0) continue;
    cannot_start_threads_ = true;
    set_state(thread, State::kUnused);
  }
}

bool ThreadPool::sleep(PoolThread& me) noexcept {
  Guard guard(lock_);
  if (is_stopping()) return false;
  if (!runtime_.global_queue().empty() && count(State::kRunning) < limit()) return true;
  set_state(me, State::kSleeping);
  if (lookout_ == nullptr && has_room()) {
    lookout_ = &me;
    lookout_deadline_.store(kNoDeadline);
  } else {
    sleepers_.push_back(me);
  }
  const bool is_lookout = lookout_ == &me;
  guard.unlock();

  // A push since our last look saw us searching, and woke nobody.
  if (work_is_waiting()) runtime_.announce_work();
  if (runtime_.is_shutting_down()) wake_monitor();

  for (guard.lock(); me.state == State::kSleeping;) {
    if (is_lookout) {
      keep_lookout(me, std::move(guard));
      return true;
    }
    const auto threads_at_hand = [&] {
      return count(State::kRunning) + count(State::kSearching) + count(State::kSleeping);
    };
    const bool is_spare = threads_at_hand() > runtime_.parallelism() ||
                          count(State::kStuck) + count(State::kLent) > 0;
    guard.unlock();
    const bool notified = me.parker.wait_until(
        is_spare ? real_now() + kSpareThreadPatience : kNoDeadline, Quiet::kYes);
    guard.lock();
    if (!notified && me.state == State::kSleeping && threads_at_hand() > runtime_.parallelism()) {
      sleepers_.erase(List::s_iterator_to(me));
      set_state(me, State::kRetiring);
      return false;
    }
  }
  return true;
}

void ThreadPool::leave(PoolThread& me) noexcept {
  me.release_stacks();
  me.queue().lock().disown();
  {
    // The thread will now destroy the thread_locals that fibers made on it.
    const ObservedCode observed;
    tsan_acquire(&runtime_);
  }
  begin_visit();
  Guard guard(lock_);
  if (me.state == State::kRetiring) {
    // The process may end before anyone would join it, which ThreadSanitizer calls a leak.
    detach_os_thread(me.thread);
    set_state(me, State::kUnused);
  } else {
    set_state(me, State::kExited);
  }
  guard.unlock();
  wake_monitor();
  end_visit();
}

void ThreadPool::keep_lookout(PoolThread& me, Guard guard) noexcept {
  const bool polls = intake_.polls();
  if (polls) {
    if (unused_poll_sleepers_.empty()) {
      unused_poll_sleepers_.push_back(&poll_sleepers_.emplace_front());
    }
    me.poll_sleeper = unused_poll_sleepers_.back();
    unused_poll_sleepers_.pop_back();
    me.poll_sleeper->prepare();
  }
  // An alarm armed from now on sees kNoDeadline or this, and rouses us if it is earlier.
  const Clock::time_point alarm = runtime_.earliest_alarm();
  lookout_deadline_.store(alarm);
  const bool is_quiet = !polls && alarm == kNoDeadline;
  if (is_quiet && monitor_is_resting_) wake_monitor();
  guard.unlock();
  const Clock::time_point now = real_now();
  Clock::time_point deadline = std::min(alarm, now + kLongestLookout);
  if (std::exchange(me.alarm_awaited, alarm) == alarm && alarm <= now) deadline = now + kFiringWait;
  if (polls) {
    me.poll_sleeper->wait_until(deadline);
  } else if (is_quiet) {
    me.parker.wait_until(kNoDeadline, Quiet::kYes);
  } else {
    me.parker.wait_until(deadline, Quiet::kNo);
  }
  guard.lock();
  if (polls) unused_poll_sleepers_.push_back(std::exchange(me.poll_sleeper, nullptr));
  if (lookout_ == &me) rouse(me, std::move(guard));
}

void ThreadPool::on_earlier_alarm(Clock::time_point deadline) noexcept {
  if (deadline >= lookout_deadline_.load()) return;
  Guard guard(lock_);
  if (lookout_ != nullptr) rouse(*lookout_, std::move(guard));
}

void ThreadPool::on_first_poll_interest() noexcept {
  Guard guard(lock_);
  if (lookout_ != nullptr && lookout_->poll_sleeper == nullptr) rouse(*lookout_, std::move(guard));
}

bool ThreadPool::lend(PoolThread& me) noexcept {
  if (me.lent_at != kNoDeadline || (me.is_replaced && !me.has_work())) return false;
  me.lent_at = real_now();
  this_thread().role.worker = nullptr;
  intake_.hand_over_queue(me);
  Guard guard(lock_);
  // Another thread may have given us its fibers meanwhile.
  intake_.hand_over_queue(me);
  me.was_stuck_when_lent = me.state == State::kStuck;
  set_state(me, State::kLent);
  const bool is_needed = lookout_ == nullptr || !runtime_.global_queue().empty();
  if (is_needed && count(State::kSearching) == 0) add_searcher(std::move(guard));
  return true;
}

void ThreadPool::reclaim(PoolThread& me) noexcept {
  const Clock::time_point now = real_now();
  const bool was_long = now - std::exchange(me.lent_at, kNoDeadline) >= kLongLend;
  coarse_clock.advance(now);
  this_thread().role.worker = &me;
  const std::uint64_t switches = me.counts().switches.read();
  const bool has_switched = std::exchange(me.switches_at_lend, switches) != switches;
  me.short_lends = was_long || has_switched ? 0 : me.short_lends + 1;
  const Guard guard(lock_);
  if (was_long) me.switches_seen_at = kNoDeadline;
  // A fiber that loops over short calls holds its thread as a stuck one does.
  const bool stays_replaced =
      me.short_lends >= kLendsOfALoop && count(State::kStuck) < kMostReplaced;
  const bool is_stuck = stays_replaced || (me.was_stuck_when_lent && !was_long);
  set_state(me, is_stuck ? State::kStuck : State::kRunning);
  me.is_replaced = stays_replaced;
  // If that is one too many, it steps down at its next switch.
  me.request_attention();
}

void ThreadPool::wait_as_monitor(Clock::time_point deadline, Quiet quiet) noexcept {
  monitor_parker_.wait_until(deadline, quiet);
}

bool ThreadPool::has_lookout() noexcept {
  const Guard guard(lock_);
  return lookout_ != nullptr;
}

std::size_t ThreadPool::spares_left() const noexcept {
  return kMostUnannouncedSpares - std::min(kMostUnannouncedSpares, count(State::kStuck));
}

ThreadPool::Stuck ThreadPool::mark_stuck_threads(Clock::time_point now,
                                                 Clock::duration patience) noexcept {
  const Guard guard(lock_);
  Stuck stuck = {.any_came_back = std::exchange(stuck_thread_came_back_, false)};
  for (std::size_t index = 0; index < active_.size(); ++index) {
    PoolThread& thread = active_[index];
    if (thread.state == State::kRunning) {
      const bool backs_off = thread.backed_off_at.load(kRelaxed) > now - kBackoffGap;
      const std::uint64_t switches = thread.counts().switches.read();
      if (switches != thread.switches_seen || thread.switches_seen_at == kNoDeadline) {
        thread.switches_seen = switches;
        thread.switches_seen_at = now;
      } else if (now - thread.switches_seen_at >= (backs_off ? kPatienceWithBackoff : patience) &&
                 spares_left() > 0) {
        set_state(thread, State::kStuck);
        ++stuck.newly;
        stuck.sample = thread.kernel_id;
      }
      // Also ends a turn of long-running fibers.
      thread.request_attention();
    }
    if (thread.state == State::kStuck) intake_.hand_over_queue(thread);
  }
  stuck.any_remain = count(State::kStuck) > 0;
  return stuck;
}

void ThreadPool::set_surge(std::size_t extra) noexcept {
  const Guard guard(lock_);
  surge_ = stuck_thread_came_back_ ? 0 : std::min(extra, spares_left());
  update_wants_searcher();
}

void ThreadPool::reinforce(std::size_t newly_stuck) noexcept {
  Guard guard(lock_);
  cannot_start_threads_ = false;
  update_wants_searcher();
  const bool has_work = work_is_waiting();
  const bool needs_lookout = lookout_ == nullptr && count(State::kRunning) == 0;
  // Each new thread would start the next, but it may have to wait for a processor to do so.
  std::size_t wanted = newly_stuck > 0 && has_work ? newly_stuck + surge_ : 0;
  if (wanted == 0 && (has_work || needs_lookout) && count(State::kSearching) == 0) wanted = 1;
  for (; wanted > 0 && has_room() && (wanted == 1 || work_is_waiting()); --wanted) {
    add_searcher(std::move(guard));
    guard = Guard(lock_);
  }
}

ThreadPool::Rest ThreadPool::try_to_rest() noexcept {
  Guard guard(lock_);
  const bool is_busy = count(State::kRunning) + count(State::kSearching) > 0;
  // A whole idle tick, so that the last one saw any push that raced with a thread going to sleep.
  monitor_is_resting_ = !std::exchange(was_active_, is_busy) && !is_busy && lookout_ != nullptr;
  if (!monitor_is_resting_) return Rest::kNo;
  const Clock::time_point alarm = runtime_.earliest_alarm();
  const bool polls = intake_.polls();
  const Clock::time_point planned = lookout_deadline_.load();
  if (alarm < planned || (alarm == kNoDeadline && planned != kNoDeadline) ||
      polls != (lookout_->poll_sleeper != nullptr)) {
    rouse(*lookout_, std::move(guard));
    return Rest::kNo;
  }
  return alarm == kNoDeadline && !polls ? Rest::kQuiet : Rest::kYes;
}

void ThreadPool::join_exited_threads() noexcept {
  for (Guard guard(lock_); !exited_.empty();) {
    PoolThread& thread = exited_.front();
    exited_.pop_front();
    guard.unlock();
    join_os_thread(thread.thread);
    guard.lock();
    set_state(thread, State::kUnused);
  }
}

bool ThreadPool::stop() noexcept {
  Guard guard(lock_);
  stopping_.store(true);
  while (!unborn_.empty()) {
    PoolThread& thread = unborn_.front();
    unborn_.pop_front();
    set_state(thread, State::kUnused);
  }
  for (std::size_t index = 0; index < active_.size(); ++index) active_[index].request_attention();
  while (lookout_ != nullptr || !sleepers_.empty()) {
    rouse(lookout_ != nullptr ? *lookout_ : sleepers_.back(), std::move(guard));
    guard = Guard(lock_);
  }
  guard.unlock();
  // A searcher may be napping.
  for (std::size_t left = active_.size(); left > 0; --left) active_[left - 1].parker.notify();

  const Clock::time_point deadline = real_now() + kStopAllowance;
  for (;;) {
    join_exited_threads();
    guard.lock();
    const bool all_joined = unused_.size() == runtime_.workers().size();
    const bool only_fibers_remain =
        unused_.size() + count(State::kRunning) + count(State::kStuck) + count(State::kLent) ==
        runtime_.workers().size();
    guard.unlock();
    if (all_joined) break;
    if (only_fibers_remain && real_now() >= deadline && runtime_.fiber_count() != 0) return false;
    monitor_parker_.wait_until(real_now() + 1ms, Quiet::kNo);
  }
  for (Backoff backoff; visitors_.load() != 0;) backoff.pause();
  return true;
}

}  // namespace goro::detail
