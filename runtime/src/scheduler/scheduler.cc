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
constexpr auto kOldestSpawnInterval = 1ms;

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
  static_cast<Scheduler&>(me.runtime()).thread_main(me);
  return nullptr;
}

void Scheduler::thread_main(PoolThread& me) noexcept {
  const ScopedRole role({.worker = &me, .runtime = this});
  const SignalStack signal_stack;
  me.attach();
  do {
    for (bool has_just_run = false; stealing_.search(me, has_just_run) && pool_.start_running(me);
         has_just_run = true) {
      run_fibers(me);
      if (!pool_.stop_running(me)) break;
    }
    intake_.hand_over_queue(me);
  } while (pool_.sleep(me));
  pool_.leave(me);
}

void Scheduler::run_fibers(PoolThread& me) noexcept {
  FiberState* next = me.queue().pop();
  // While we searched, pushes woke nobody.
  if (pool_.work_is_waiting()) announce_work();
  me.stint = {real_now(), me.counts().switches.read()};
  for (Clock::time_point now = me.stint.began; next != nullptr; next = me.queue().pop()) {
    me.run(*next, kSwitchesPerTurn);
    const Clock::time_point turn_began = std::exchange(now, real_now());
    me.busy_time += now - turn_began;
    review_bias(me);
    refill(me, now);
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
  if (had_work) intake_.poll_if_due(now);
  const bool took = intake_.take_global(me);
  if (!queue.empty()) queue.end_chain();
  if (yielder != nullptr) queue.push_woken(*yielder);
  if (took && queue.size() > 1) announce_work();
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

void Scheduler::shut_down(std::unique_ptr<Scheduler> scheduler, FiberState& main,
                          const std::atomic<bool>& main_done, const WatchOptions& options) {
  bool all_stopped = false;
  {
    const SchedulerCode unobserved;
    scheduler->begin_shutdown();
    scheduler->watch([&] { return scheduler->fiber_count() == 0; }, options);
    all_stopped = scheduler->pool_.stop();
    for (Backoff backoff; !main_done.load() && main.context.load() == nullptr;) backoff.pause();
  }
  retire(std::move(scheduler), {.threads_remain = !all_stopped, .describe = describe_abandoned});
}

}  // namespace goro::detail
