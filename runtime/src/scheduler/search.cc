// When an idle thread steals, and when a busy one gives up. The invariants are in scheduler.h.
//
// Moving a fiber to another core costs more than many messages do. So a searcher first watches:
//  - A worker that switches quickly, with only its run-next slot in use, is left alone.
//  - One that has a queue, or stays in one fiber for microseconds while another waits, is robbed.
// Whether that paid shows only afterwards: see sharing_governor.h. While the governor says so,
// threads that share much hand their fibers to another, and searchers steal only where fibers run
// long.
#include <algorithm>

#include <goro/defer.h>
#include <goro/detail/services.h>

#include "fiber/thread_state.h"
#include "scheduler/scheduler.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

constexpr auto kGlance = 2us;
// After fibers that ran this long per switch, a needless steal costs less than a full glance.
constexpr auto kCoarseWork = 10us;
constexpr auto kShortGlance = 200ns;
// About what going to sleep and being woken costs.
constexpr auto kSpin = 40us;
// Between looks at workers that keep switching. It bounds how late a steal can be.
constexpr auto kFirstNap = 50us;
constexpr auto kLongestNap = 800us;
// Fibers that compute this long per message or switch are worth moving whatever they share.
constexpr auto kLongStep = 1us;

// A worker "shares much" if it pulls a line from another core this often.
constexpr auto kMuchSharingInterval = 2us;
constexpr auto kWeighingPeriod = 100us;
constexpr auto kShortestSample = 1ms;
constexpr auto kLongestSample = 20ms;

bool shares_much(std::uint64_t moved_lines, Clock::duration time) {
  return static_cast<Clock::rep>(moved_lines) * kMuchSharingInterval > time;
}

std::uint64_t steps_of(const Worker& worker) {
  return worker.counts().switches.read() + worker.counts().used_lines.read();
}

}  // namespace

// What the other workers did since take_samples().
struct Scheduler::Survey {
  Worker* slow = nullptr;        // had a fiber waiting both times, and few steps in between
  Worker* backlogged = nullptr;  // had a queue both times
  bool any_work = false;
  bool any_quick = false;  // more than those few steps
};

void Scheduler::take_samples(PoolThread& me) noexcept {
  me.samples.clear();
  for (const auto& worker : workers()) {
    me.samples.push_back({steps_of(*worker), worker->has_work(), !worker->queue().empty()});
  }
}

Scheduler::Survey Scheduler::survey(PoolThread& me, std::uint64_t few_steps) noexcept {
  Survey found;
  const std::size_t size = me.samples.size();
  const std::size_t start = random_below(static_cast<std::uint32_t>(size));
  for (std::size_t step = 0; step < size; ++step) {
    const std::size_t index = (start + step) % size;
    Worker& worker = *workers()[index];
    const PoolThread::Sample& before = me.samples[index];
    const bool is_quick = steps_of(worker) - before.steps > few_steps;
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
  const bool may_spin = has_just_run && spinners_.fetch_add(1, kRelaxed) < processors_ / 2;
  const auto stop_spinning = defer([&] {
    if (has_just_run) spinners_.fetch_sub(1, kRelaxed);
  });
  const Clock::time_point spin_until = may_spin ? now + kSpin : now;
  const auto switches = static_cast<Clock::rep>(me.counts().switches.read() - me.stint.switches);
  const bool is_eager = may_spin && now - me.stint.began > switches * kCoarseWork;

  for (Clock::duration nap_length = kFirstNap; !stopping_.load(kRelaxed); now = real_now()) {
    if (find_fibers(me, now)) return true;
    take_samples(me);
    const Clock::time_point glance_until =
        now + (is_eager && now < spin_until ? kShortGlance : kGlance);
    while (global_queue().empty() && (now = real_now()) < glance_until) cpu_relax();
    if (!global_queue().empty()) continue;

    const Survey glance = survey(me, 0);
    const bool is_reluctant = gathering_.load(kRelaxed);
    Worker* victim = glance.backlogged != nullptr ? glance.backlogged : glance.slow;
    if (!is_reluctant && victim != nullptr && me.steal_from(*victim)) return true;
    if (!is_reluctant && now < spin_until) continue;
    if (!glance.any_work && !glance.any_quick) return false;

    // Asleep, we would be woken by the very next push.
    const Clock::time_point nap_began = now;
    if (!nap(me, std::min(now + nap_length, earliest_alarm()))) return false;
    nap_length = std::min<Clock::duration>(2 * nap_length, kLongestNap);
    if (!is_reluctant) continue;
    const auto long_steps = static_cast<std::uint64_t>((real_now() - nap_began) / kLongStep);
    victim = survey(me, long_steps).slow;
    if (victim != nullptr && has_free_processor() && me.steal_from(*victim)) return true;
  }
  return false;
}

// If not, a worker that seems slow is more likely waiting for one.
bool Scheduler::has_free_processor() noexcept {
  const Guard guard(lock_);
  return count(State::kRunning) < processors_;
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
bool Scheduler::try_to_gather_fibers(PoolThread& me) noexcept {
  if (me.busy_time < kWeighingPeriod) return false;
  const std::uint64_t moved = me.counts().moved_lines.read();
  if (!shares_much(moved - std::exchange(me.moved_lines_weighed, moved),
                   std::exchange(me.busy_time, {})) ||
      !gathering_.load(kRelaxed)) {
    return false;
  }

  const Guard guard(lock_);
  if (me.state != State::kRunning) return false;
  for (const auto& worker : workers()) {
    if (worker.get() == &me || pooled(*worker).state != State::kRunning) continue;
    // It cannot stop running without the lock, and looks at its queue afterwards.
    me.queue().end_chain();
    worker->queue().take_from(me.queue(), 1, SIZE_MAX);
    set_state(me, State::kSearching);
    return true;
  }
  return false;
}

// The monitor calls this at each tick.
void Scheduler::govern_sharing(Clock::time_point now) noexcept {
  const Clock::duration elapsed = now - last_sample_.time;
  if (elapsed < kShortestSample) return;
  // Switches count for little, since more of them is not more work done.
  std::uint64_t progress = 0;
  std::uint64_t moved_lines = 0;
  for (const auto& worker : workers()) {
    const Worker::Counts& counts = worker->counts();
    progress += counts.used_lines.read() + counts.finished.read() + counts.switches.read() / 4;
    moved_lines += counts.moved_lines.read();
  }
  const auto last = std::exchange(last_sample_, {now, progress, moved_lines});
  if (elapsed > kLongestSample) {
    governor_ = {};  // the runtime has rested, and may now do something else
  } else {
    governor_.sample(
        static_cast<double>(progress - last.progress) / static_cast<double>(elapsed.count()),
        shares_much(moved_lines - last.moved_lines, elapsed));
  }
  if (governor_.wants_to_gather() != gathering_.load(kRelaxed)) {
    gathering_.store(governor_.wants_to_gather(), kRelaxed);
    if (PoolThread* napper = napper_.load()) napper->parker.notify();
  }
}

}  // namespace goro::detail
