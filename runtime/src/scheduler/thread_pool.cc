// Starting, waking, resting and stopping pool threads. The invariants are in scheduler.h.
#include <algorithm>
#include <system_error>

#include <absl/strings/str_cat.h>

#include <goro/detail/services.h>

#include "debug/dump.h"
#include "fiber/thread_state.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"
#include "scheduler/scheduler.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

constexpr auto kSpareThreadPatience = 1s;
// Nobody tells the lookout that a timer was disarmed, and until it knows, it hides a deadlock.
constexpr auto kLongestLookout = 1s;
// For a thread that has been told to stop and is not in a fiber, to get to its end.
constexpr auto kStopAllowance = 100ms;

}  // namespace

void Scheduler::set_state(PoolThread& thread, State state) noexcept {
  if (thread.state != State::kUnused) --state_counts_[static_cast<std::size_t>(thread.state)];
  if (state != State::kUnused) ++state_counts_[static_cast<std::size_t>(state)];
  thread.state = state;
  thread.switches_seen_at = kNoDeadline;
  update_wants_searcher();
  if (state == State::kRunning || state == State::kSearching) {
    was_active_ = true;
    if (std::exchange(monitor_is_resting_, false)) wake_monitor();
  }
}

void Scheduler::update_wants_searcher() noexcept {
  set_wants_searcher(count(State::kSearching) == 0 && has_room());
}

std::size_t Scheduler::thread_count() noexcept {
  const Guard guard(lock_);
  return workers().size() - unused_.size() - count(State::kExited);
}

void Scheduler::wake_searcher() noexcept {
  Guard guard(lock_);
  if (count(State::kSearching) == 0) add_searcher(std::move(guard));
}

void Scheduler::add_searcher(Guard guard) noexcept {
  if (!has_room() || stopping_.load(kRelaxed)) return;
  if (!sleepers_.empty()) return rouse(*sleepers_.back(), std::move(guard));
  if (lookout_ != nullptr) return rouse(*lookout_, std::move(guard));
  start_thread(std::move(guard));
}

// `thread` is the lookout or the last of the sleepers.
void Scheduler::rouse(PoolThread& thread, Guard guard) noexcept {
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

void Scheduler::start_thread(Guard guard) noexcept {
  if (unused_.empty()) {
    if (workers().size() == parallelism() + kMostSpareThreads) return;
    add_worker(std::make_unique<PoolThread>(*this, workers().size()));
    unused_.push_back(&pooled(*workers().back()));
  }
  PoolThread& thread = *unused_.back();
  unused_.pop_back();
  set_state(thread, State::kSearching);
  guard.unlock();

  const auto entry = [](void* argument) -> void* {
    tsan_release(thread_birth());
    const SchedulerCode unobserved;
    PoolThread& me = *static_cast<PoolThread*>(argument);
    me.thread = pthread_self();
    pthread_setname_np(me.thread, "goro-worker");
    static_cast<Scheduler&>(me.runtime()).thread_main(me);
    return nullptr;
  };
  pthread_t handle{};
  const int error = pthread_create(&handle, nullptr, entry, &thread);
  if (error == 0) return;

  const std::string problem =
      absl::StrCat("cannot start a worker thread: ", std::generic_category().message(error),
                   ". Check the limits on threads (ulimit -u) and address space (ulimit -v).");
  guard.lock();
  mark_unused(thread);
  if (unused_.size() == workers().size()) fatal(problem);
  // The monitor tries again at each tick, so pushes need not.
  set_wants_searcher(false);
  static constinit std::atomic_flag warned;
  if (!warned.test_and_set()) write_to_stderr("goro: warning: " + problem + "\n");
}

// Returns false if the thread is to exit; otherwise it is searching again.
bool Scheduler::sleep(PoolThread& me) noexcept {
  Guard guard(lock_);
  if (stopping_.load(kRelaxed)) return false;
  if (!global_queue().empty() && count(State::kRunning) < limit()) return true;
  set_state(me, State::kSleeping);
  if (lookout_ == nullptr && has_room()) {
    lookout_ = &me;
    lookout_deadline_.store(kNoDeadline);
  } else {
    sleepers_.push_back(&me);
  }
  const bool is_lookout = lookout_ == &me;
  guard.unlock();

  // A push since our last look saw us searching, and woke nobody.
  if (work_is_waiting()) announce_work();
  if (is_shutting_down()) wake_monitor();

  for (guard.lock(); me.state == State::kSleeping;) {
    if (is_lookout) {
      keep_lookout(me, std::move(guard));
      return true;
    }
    const auto threads_at_hand = [&] {
      return count(State::kRunning) + count(State::kSearching) + count(State::kSleeping);
    };
    const bool is_spare = threads_at_hand() > parallelism() || count(State::kStuck) > 0;
    guard.unlock();
    const bool notified = me.parker.wait_until(
        is_spare ? real_now() + kSpareThreadPatience : kNoDeadline, Quiet::kYes);
    guard.lock();
    if (!notified && me.state == State::kSleeping && threads_at_hand() > parallelism()) {
      std::erase(sleepers_, &me);
      set_state(me, State::kRetiring);
      return false;
    }
  }
  return true;
}

void Scheduler::leave_pool(PoolThread& me) noexcept {
  me.release_stacks();
  me.queue().lock().disown();
  {
    // The thread will now destroy the thread_locals that fibers made on it.
    const ObservedCode observed;
    tsan_acquire(static_cast<Runtime*>(this));
  }
  visitors_.fetch_add(1);
  Guard guard(lock_);
  if (me.state == State::kRetiring) {
    // The process may end before anyone would join it, which ThreadSanitizer calls a leak.
    pthread_detach(me.thread);
    mark_unused(me);
  } else {
    set_state(me, State::kExited);
  }
  guard.unlock();
  wake_monitor();
  visitors_.fetch_sub(1);
}

void Scheduler::mark_unused(PoolThread& thread) noexcept {
  set_state(thread, State::kUnused);
  unused_.push_back(&thread);
}

void Scheduler::keep_lookout(PoolThread& me, Guard guard) noexcept {
  const bool polls = poll_interest_.load() > 0;
  if (polls) {
    if (unused_poll_sleepers_.empty()) {
      unused_poll_sleepers_.push_back(&poll_sleepers_.emplace_front());
    }
    me.poll_sleeper = unused_poll_sleepers_.back();
    unused_poll_sleepers_.pop_back();
    me.poll_sleeper->prepare();
  }
  // An alarm armed from now on sees kNoDeadline or this, and rouses us if it is earlier.
  const Clock::time_point alarm = earliest_alarm();
  lookout_deadline_.store(alarm);
  const bool is_quiet = !polls && alarm == kNoDeadline;
  if (is_quiet && monitor_is_resting_) wake_monitor();
  guard.unlock();
  const Clock::time_point deadline = std::min(alarm, real_now() + kLongestLookout);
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

void Scheduler::on_earlier_alarm(Clock::time_point deadline) noexcept {
  if (deadline >= lookout_deadline_.load()) return;
  Guard guard(lock_);
  if (lookout_ != nullptr) rouse(*lookout_, std::move(guard));
}

void Scheduler::change_poll_interest(int delta) noexcept {
  if (poll_interest_.fetch_add(delta) != 0) return;
  Guard guard(lock_);
  if (lookout_ != nullptr && lookout_->poll_sleeper == nullptr) rouse(*lookout_, std::move(guard));
}

bool Scheduler::lend_worker(Worker& worker) noexcept {
  PoolThread& me = pooled(worker);
  if (me.is_lent) return false;
  hand_over_queue(me);
  Guard guard(lock_);
  me.is_lent = true;
  ++lent_;
  set_state(me, State::kStuck);
  const bool is_needed = lookout_ == nullptr || !global_queue().empty();
  if (is_needed && count(State::kSearching) == 0) add_searcher(std::move(guard));
  return true;
}

void Scheduler::reclaim_worker(Worker& worker) noexcept {
  PoolThread& me = pooled(worker);
  const Guard guard(lock_);
  me.is_lent = false;
  --lent_;
  set_state(me, State::kRunning);
  // If that is one too many, it steps down at its next switch.
  me.request_attention();
}

void Scheduler::join_exited_threads() noexcept {
  Guard guard(lock_);
  for (std::size_t index = 0; count(State::kExited) > 0 && index < workers().size(); ++index) {
    PoolThread& thread = pooled(*workers()[index]);
    if (thread.state != State::kExited) continue;
    guard.unlock();
    pthread_join(thread.thread, nullptr);
    guard.lock();
    mark_unused(thread);
  }
}

// Returns false if a thread is still inside a fiber, and may be for good.
bool Scheduler::stop_threads() noexcept {
  Guard guard(lock_);
  stopping_.store(true);
  for (const auto& worker : workers()) worker->request_attention();
  while (lookout_ != nullptr || !sleepers_.empty()) {
    rouse(lookout_ != nullptr ? *lookout_ : *sleepers_.back(), std::move(guard));
    guard = Guard(lock_);
  }
  guard.unlock();
  if (PoolThread* napper = napper_.load()) napper->parker.notify();

  const Clock::time_point deadline = real_now() + kStopAllowance;
  for (;;) {
    join_exited_threads();
    guard.lock();
    const bool all_joined = unused_.size() == workers().size();
    const bool only_fibers_remain =
        unused_.size() + count(State::kRunning) + count(State::kStuck) == workers().size();
    guard.unlock();
    if (all_joined) break;
    if (only_fibers_remain && real_now() >= deadline && fiber_count() != 0) return false;
    monitor_parker_.wait_until(real_now() + 1ms, Quiet::kNo);
  }
  for (Backoff backoff; visitors_.load() != 0;) backoff.pause();
  return true;
}

void Scheduler::shut_down(std::unique_ptr<Scheduler> scheduler, FiberState& main,
                          const std::atomic<bool>& main_done, const WatchOptions& options) {
  bool all_stopped = false;
  {
    const SchedulerCode unobserved;
    scheduler->begin_shutdown();
    scheduler->watch([&] { return scheduler->fiber_count() == 0; }, options);
    all_stopped = scheduler->stop_threads();
    for (Backoff backoff; !main_done.load() && main.context.load() == nullptr;) backoff.pause();
  }
  retire(std::move(scheduler), {.threads_remain = !all_stopped, .describe = describe_abandoned});
}

}  // namespace goro::detail
