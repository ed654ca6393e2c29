// A pool thread's life while it has fibers to run. The invariants are in scheduler.h.
#include "scheduler/scheduler.h"

#include <algorithm>

#include "debug/dump.h"
#include "debug/stack_overflow.h"
#include "fiber/thread_state.h"
#include "fiber/timer_heap.h"
#include "os/cpu_quota.h"
#include "os/fatal.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

// Long enough to make the clock read between turns negligible.
constexpr int kSwitchesPerTurn = 128;
// Taking a queue's bias away interrupts every worker for microseconds, so it is given only after
// enough switches without a thief, for each worker, to have paid for that.
constexpr std::uint64_t kSwitchesPerReview = 4096;
constexpr std::size_t kMostFromGlobalQueue = 128;
constexpr auto kOldestSpawnInterval = 1ms;
constexpr auto kBusyPollInterval = 500us;

}  // namespace

Scheduler::Scheduler(const Options& options)
    : Runtime(static_cast<std::size_t>(options.workers),
              static_cast<std::size_t>(options.workers) + kMostSpareThreads, options.stack_size),
      processors_(static_cast<std::size_t>(std::min(options.workers, available_cpus()))) {
  update_wants_searcher();
  enlist();
}

void Scheduler::thread_main(PoolThread& me) noexcept {
  const ScopedRole role({.worker = &me, .runtime = this});
  const SignalStack signal_stack;
  me.attach();
  do {
    for (bool has_just_run = false; search(me, has_just_run) && start_running(me);
         has_just_run = true) {
      run_fibers(me);
      const Guard guard(lock_);
      set_state(me, State::kSearching);
      if (count(State::kRunning) >= limit()) break;
    }
    hand_over_queue(me);
  } while (sleep(me));
  leave_pool(me);
}

bool Scheduler::start_running(PoolThread& me) noexcept {
  const Guard guard(lock_);
  if (count(State::kRunning) >= limit() || stopping_.load(kRelaxed)) return false;
  set_state(me, State::kRunning);
  return true;
}

void Scheduler::run_fibers(PoolThread& me) noexcept {
  FiberState* next = me.queue().pop();
  // While we searched, pushes woke nobody.
  if (work_is_waiting()) announce_work();
  me.stint = {real_now(), me.counts().switches.read()};
  for (Clock::time_point now = me.stint.began; next != nullptr; next = me.queue().pop()) {
    me.run(*next, kSwitchesPerTurn);
    const Clock::time_point turn_began = std::exchange(now, real_now());
    me.busy_time += now - turn_began;
    review_bias(me);
    refill(me, now);
    if (me.take_attention() && !may_continue(me)) return;
    if (try_to_gather_fibers(me)) return;
    if (!me.has_work() && !find_fibers(me, now)) return;
  }
}

void Scheduler::review_bias(PoolThread& me) noexcept {
  const std::uint64_t switches = me.counts().switches.read();
  if (switches - me.switches_at_review < kSwitchesPerReview * parallelism()) return;
  me.switches_at_review = switches;
  me.queue().lock().review();
}

// Between turns, everything that waits gets a place in the queue.
void Scheduler::refill(PoolThread& me, Clock::time_point now) noexcept {
  RunQueue& queue = me.queue();
  FiberState* yielder = me.take_yielder();
  const bool had_work = me.has_work() || yielder != nullptr;
  if (yielder != nullptr) {
    queue.promote_spawned(RunQueue::Promote::kAll);
  } else if (now - me.oldest_promoted_at < kOldestSpawnInterval) {
    queue.promote_spawned(RunQueue::Promote::kNext);
  } else {
    me.oldest_promoted_at = now;
    queue.promote_spawned(RunQueue::Promote::kNextAndOldest);
  }
  timers_for(&me).fire(now);
  if (had_work) poll_if_due(now);
  const bool took = queue.take_from(global_queue(), parallelism(), kMostFromGlobalQueue) != 0;
  if (!queue.empty()) queue.end_chain();
  if (yielder != nullptr) queue.push_woken(*yielder);
  if (took && queue.size() > 1) announce_work();
}

// Looks everywhere but at other workers.
bool Scheduler::find_fibers(PoolThread& me, Clock::time_point now) noexcept {
  fire_alarms(now);
  if (!me.has_work()) me.queue().take_from(global_queue(), parallelism(), kMostFromGlobalQueue);
  if (!me.has_work() && poll_interest_.load(kRelaxed) > 0) {
    last_poll_.store(now, kRelaxed);
    deliver_poll_events();
  }
  return me.has_work();
}

void Scheduler::poll_if_due(Clock::time_point now) noexcept {
  if (poll_interest_.load(kRelaxed) == 0 || now - last_poll_.load(kRelaxed) < kBusyPollInterval) {
    return;
  }
  last_poll_.store(now, kRelaxed);
  deliver_poll_events();
}

// A thread that was stuck runs on only if no spare has taken its place.
bool Scheduler::may_continue(PoolThread& me) noexcept {
  const Guard guard(lock_);
  if (me.state == State::kStuck) {
    // Fibers do come back, so further threads would only compete for the processors.
    surge_ = 0;
    hurried_ = false;
    set_state(me, State::kRunning);
  }
  if (count(State::kRunning) <= limit() && !stopping_.load(kRelaxed)) return true;
  set_state(me, State::kSearching);
  return false;
}

void Scheduler::hand_over_queue(Worker& worker) noexcept {
  if (!worker.has_work()) return;
  worker.queue().end_chain();
  global_queue().take_from(worker.queue(), 1, SIZE_MAX);
}

bool Scheduler::work_is_waiting() noexcept {
  const auto all = workers();
  return !global_queue().empty() ||
         std::any_of(all.begin(), all.end(), [](const auto& worker) { return worker->has_work(); });
}

void Scheduler::submit(FiberState& fiber) noexcept {
  refuse_if_forked();
  // The fiber may be the last, and finish before we have left.
  visitors_.fetch_add(1);
  global_queue().push_woken(fiber);
  wake_searcher();
  if (PoolThread* napper = napper_.load()) napper->parker.notify();
  visitors_.fetch_sub(1);
}

std::uint64_t Scheduler::reserve_ids(std::uint64_t count) noexcept {
  static constinit std::atomic<std::uint64_t> next = 1;
  return next.fetch_add(count, kRelaxed);
}

void Scheduler::on_uncaught_exception(FiberState& fiber) noexcept {
  report_and_exit("goro: fatal: " + describe_uncaught(fiber, std::current_exception()) + "\n");
}

}  // namespace goro::detail
