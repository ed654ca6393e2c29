// When an idle thread steals, and when a busy one gives up. The invariants are in scheduler.h.
//
// Moving a fiber to another core costs more than many messages do. So a searcher first watches:
//  - A worker that switches quickly, with only its run-next slot in use, is left alone.
//  - One that has a queue, or stays in one fiber for microseconds while another waits, is robbed.
// Whether that paid shows only afterwards. Each thread estimates the cache lines that it pulls from
// other cores. If they take most of its time, it hands its fibers back, and for a while searchers
// are reluctant: they steal only from workers whose fibers run long.
#include <algorithm>

#include <goro/defer.h>
#include <goro/detail/services.h>

#include "scheduler.h"
#include "thread_state.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

constexpr auto kGlance = 2us;
// About what going to sleep and being woken costs.
constexpr auto kSpin = 40us;
// Between looks at workers that keep switching. It bounds how late a steal can be.
constexpr auto kFirstNap = 50us;
constexpr auto kLongestNap = 800us;
// A fiber that runs this long is worth moving whatever it shares.
constexpr auto kLongRun = 20us;

constexpr auto kLineTransfer = 150ns;
constexpr auto kWeighingPeriod = 100us;
constexpr auto kFirstReluctance = 1ms;
constexpr auto kLongestReluctance = 32ms;

}  // namespace

// What the other workers did since take_samples().
struct Scheduler::Survey {
  Worker* slow = nullptr;        // had a fiber waiting both times, and few switches in between
  Worker* backlogged = nullptr;  // had a queue both times
  bool any_work = false;
  bool any_quick = false;  // more than those few switches
};

void Scheduler::take_samples(PoolThread& me) noexcept {
  me.samples.clear();
  for (const auto& worker : workers()) {
    me.samples.push_back(
        {worker->counts().switches.read(), worker->has_work(), !worker->queue().empty()});
  }
}

Scheduler::Survey Scheduler::survey(PoolThread& me, std::uint64_t few_switches) noexcept {
  Survey found;
  const std::size_t size = me.samples.size();
  const std::size_t start = random_below(static_cast<std::uint32_t>(size));
  for (std::size_t step = 0; step < size; ++step) {
    const std::size_t index = (start + step) % size;
    Worker& worker = *workers()[index];
    const PoolThread::Sample& before = me.samples[index];
    const bool is_quick = worker.counts().switches.read() - before.switches > few_switches;
    const bool has_work = worker.has_work();
    found.any_quick = found.any_quick || is_quick;
    found.any_work = found.any_work || has_work;
    if (before.had_work && has_work && !is_quick) found.slow = &worker;
    if (before.had_queue && !worker.queue().empty()) found.backlogged = &worker;
  }
  return found;
}

// Returns true with a fiber in `me`'s queue, or false if it is time to sleep.
bool Scheduler::search(PoolThread& me, bool has_just_run) noexcept {
  Clock::time_point now = real_now();
  // Spinning pays only while work keeps coming, and must leave processors for that work.
  const bool may_spin = has_just_run && spinners_.fetch_add(1, kRelaxed) < most_spinners_;
  const auto stop_spinning = defer([&] {
    if (has_just_run) spinners_.fetch_sub(1, kRelaxed);
  });
  const Clock::time_point spin_until = may_spin ? now + kSpin : now;

  for (Clock::duration nap_length = kFirstNap; !stopping_.load(kRelaxed); now = real_now()) {
    if (gather(me, now)) return true;
    take_samples(me);
    const Clock::time_point glance_until = now + kGlance;
    while (global_queue().empty() && (now = real_now()) < glance_until) cpu_relax();
    if (!global_queue().empty()) continue;

    const Survey glance = survey(me, 0);
    const bool is_reluctant = now < reluctant_until_.load(kRelaxed);
    Worker* victim = glance.backlogged != nullptr ? glance.backlogged : glance.slow;
    if (!is_reluctant && victim != nullptr && me.steal_from(*victim)) return true;
    if (!is_reluctant && now < spin_until) continue;
    if (!glance.any_work && !glance.any_quick) return false;

    // Asleep, we would be woken by the very next push.
    const Clock::time_point nap_began = now;
    if (!nap(me, std::min(now + nap_length, earliest_alarm()))) return false;
    nap_length = std::min<Clock::duration>(2 * nap_length, kLongestNap);
    if (!is_reluctant) continue;
    const auto long_runs = static_cast<std::uint64_t>((real_now() - nap_began) / kLongRun);
    victim = survey(me, long_runs).slow;
    if (victim != nullptr && me.steal_from(*victim)) return true;
  }
  return false;
}

// One napping thread is enough. Returns false if there is one already.
bool Scheduler::nap(PoolThread& me, Clock::time_point until) noexcept {
  PoolThread* none = nullptr;
  if (!napper_.compare_exchange_strong(none, &me)) return false;
  if (global_queue().empty()) me.parker.wait_until(until, Quiet::kNo);
  napper_.store(nullptr);
  return true;
}

// Returns true if `me` has given its fibers to another running thread.
bool Scheduler::sharing_costs_too_much(PoolThread& me, Clock::time_point now) noexcept {
  if (me.busy_time < kWeighingPeriod) return false;
  const auto moving_time = static_cast<Clock::rep>(me.take_moved_lines()) * kLineTransfer;
  if (2 * moving_time < std::exchange(me.busy_time, {})) return false;

  const Guard guard(lock_);
  const Clock::time_point until = reluctant_until_.load(kRelaxed);
  if (now >= until) {
    // Each trial that fails soon after the last makes the next one rarer.
    reluctance_ = now < until + kLongestReluctance
                      ? std::min<Clock::duration>(2 * reluctance_, kLongestReluctance)
                      : kFirstReluctance;
    reluctant_until_.store(now + reluctance_, kRelaxed);
  }
  if (me.state != State::kRunning) return false;
  for (const auto& worker : workers()) {
    if (worker.get() == &me || pooled(*worker).state != State::kRunning) continue;
    // It cannot stop running without the lock, and looks at its queue afterwards.
    me.end_chain();
    worker->queue().take_from(me.queue(), 1, SIZE_MAX);
    set_state(me, State::kSearching);
    return true;
  }
  return false;
}

}  // namespace goro::detail
