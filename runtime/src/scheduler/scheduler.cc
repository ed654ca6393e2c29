#include "scheduler/scheduler.h"

#include <algorithm>

#include <goro/detail/fiber_notes.h>

#include "debug/dump.h"
#include "debug/stack_overflow.h"
#include "fiber/thread_state.h"
#include "fiber/timer_heap.h"
#include "os/backoff.h"
#include "os/cpu_quota.h"
#include "os/fatal.h"
#include "scheduler/turns.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

// Taking a queue's bias away interrupts every worker for microseconds, so it is given only after
// enough switches without a thief, for each worker, to have paid for that.
constexpr std::uint64_t kSwitchesPerReview = kMinimalLimits ? 1 : 4096;
// After a turn this long, the other workers are likely too busy for their own timers as well.
constexpr auto kLongTurn = 100us;
// For a fiber that a timer starts just as the last other one ends, whatever the grace.
constexpr auto kLateFiberAllowance = 100ms;

}  // namespace

Scheduler::Scheduler(const Options& options)
    : Runtime(static_cast<std::size_t>(options.workers),
              static_cast<std::size_t>(options.workers) + ThreadPool::kMostSpareThreads,
              options.stack_size),
      stealing_(*this, intake_, pool_, governor_,
                static_cast<std::size_t>(std::min(options.workers, available_cpus()))) {
  enlist();
}

void* Scheduler::enter_thread(void* pool_thread) noexcept {
  tsan_release(thread_birth());
  const SchedulerCode unobserved;
  PoolThread& me = *static_cast<PoolThread*>(pool_thread);
  me.thread = adopt_os_thread("goro-worker");
  me.kernel_id = kernel_thread_id();
  static_cast<Scheduler&>(me.runtime()).thread_main(me);
  return nullptr;
}

void Scheduler::thread_main(PoolThread& me) noexcept {
  const ScopedRole role({.worker = &me, .runtime = this});
  const SignalStack signal_stack;
  me.attach();
  report_backoffs_to(&me.backed_off_at);
  do {
    for (bool has_just_run = false; stealing_.search(me, has_just_run) && pool_.start_running(me);
         has_just_run = true) {
      run_fibers(me);
      if (!pool_.stop_running(me)) break;
    }
    intake_.hand_over_queue(me);
  } while (pool_.sleep(me));
  report_backoffs_to(nullptr);
  pool_.leave(me);
}

void Scheduler::run_fibers(PoolThread& me) noexcept {
  FiberState* next = me.queue().pop();
  // While we searched, pushes woke nobody.
  if (pool_.work_is_waiting()) announce_work();
  me.stint = {real_now(), me.counts().switches.read()};
  Turns turns(me.stint.began);
  int switches = Turns::kSwitchesPerTurn;
  for (Clock::time_point now = me.stint.began; next != nullptr; next = me.queue().pop()) {
    coarse_clock.advance(now);
    me.run(*next, switches);
    const Clock::time_point turn_began = std::exchange(now, real_now());
    me.busy_time += now - turn_began;
    review_bias(me);
    FiberState* yielder = me.take_yielder();
    if (now - turn_began >= kLongTurn) fire_alarms(now);
    refill(me, now, yielder != nullptr);
    switches = turns.end_turn(me.queue(), now, now - turn_began, yielder != nullptr);
    if (!me.queue().empty()) me.queue().end_chain();
    if (yielder != nullptr) me.queue().push_aside(*yielder);
    if (me.take_attention() && !pool_.may_continue(me)) return;
    if (governor_.try_to_gather_fibers(me)) return;
    if (!me.has_work() && !intake_.find_fibers(me, now)) return;
  }
}

void Scheduler::review_bias(PoolThread& me) noexcept {
  const std::uint64_t switches = me.counts().switches.read();
  if (switches - me.switches_at_review < kSwitchesPerReview * parallelism()) return;
  me.switches_at_review = switches;
  me.queue().lock().review();
}

// Between turns, everything that waits gets a place in the queue.
void Scheduler::refill(PoolThread& me, Clock::time_point now, bool has_yielder) noexcept {
  const bool had_work = has_yielder || me.has_work();
  fire_alarms(timers_for(&me), now);
  if (had_work) intake_.poll_if_due(now);
  if (intake_.take_global(me) && (has_yielder || me.queue().size() > 1)) announce_work();
}

void Scheduler::submit(FiberState& fiber) noexcept {
  refuse_if_forked();
  // The fiber may be the last, and finish before we have left.
  pool_.begin_visit();
  global_queue().push_woken(fiber);
  wake_searcher();
  stealing_.end_nap();
  pool_.end_visit();
}

std::uint64_t Scheduler::reserve_ids(std::uint64_t count) noexcept {
  static constinit std::atomic<std::uint64_t> next = 1;
  return next.fetch_add(count, kRelaxed);
}

void Scheduler::on_uncaught_exception(FiberState& fiber) noexcept {
  report_and_exit("goro: fatal: " + describe_uncaught(fiber, std::current_exception()) + "\n");
}

// Until the threads have stopped, a timer or a descriptor's event can start another fiber.
bool Scheduler::finish_and_stop(WatchOptions options) {
  for (bool is_first = true;; is_first = false) {
    const Watch end = watch([&] { return fiber_count() == 0; }, options);
    if (!pool_.stop()) return false;
    if (end != Watch::kDone || fiber_count() == 0) return true;
    if (is_first) options.deadline = std::max(options.deadline, real_now() + kLateFiberAllowance);
    pool_.restart();
  }
}

void Scheduler::shut_down(std::unique_ptr<Scheduler> scheduler, FiberState& main,
                          const std::atomic<bool>& main_done, const WatchOptions& options) {
  bool all_stopped = false;
  {
    const SchedulerCode unobserved;
    scheduler->begin_shutdown();
    all_stopped = scheduler->finish_and_stop(options);
    for (Backoff backoff;
         !main_done.load() && main.context.load() == nullptr && !main.try_to_freeze();) {
      backoff.pause();
    }
  }
  // The destructors of dropped timers may start fibers, which then go to the default runtime.
  const ScopedRole outsider({});
  retire(std::move(scheduler), {.threads_remain = !all_stopped, .describe = describe_abandoned});
}

}  // namespace goro::detail
