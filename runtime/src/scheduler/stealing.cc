#include "scheduler/stealing.h"

#include <algorithm>
#include <array>
#include <span>

#include <goro/defer.h>
#include <goro/detail/services.h>

#include "os/time.h"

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

std::uint64_t steps_of(const Worker& worker) {
  return worker.counts().switches.read() + worker.counts().traffic();
}

// What the other workers did since a moment ago.
struct Findings {
  Worker* slow = nullptr;        // had a fiber waiting both times, and few steps in between
  Worker* backlogged = nullptr;  // had a queue both times
  bool any_work = false;
  bool any_quick = false;  // more than those few steps
};

class Samples {
 public:
  // Of a few threads from a random one on, so that a look costs the same among many.
  explicit Samples(const ActiveThreads& threads) noexcept {
    const std::size_t all = threads.size();
    count_ = std::min(all, samples_.size());
    const std::size_t start = random_below(static_cast<std::uint32_t>(all));
    for (std::size_t step = 0; step < count_; ++step) {
      Worker& worker = threads[(start + step) % all];
      samples_[step] = {&worker, steps_of(worker), worker.has_work(), !worker.queue().empty()};
    }
  }

  [[nodiscard]] Findings survey(std::uint64_t few_steps) const noexcept {
    Findings found;
    for (const Sample& before : std::span(samples_).first(count_)) {
      Worker& worker = *before.worker;
      const bool is_quick = steps_of(worker) - before.steps > few_steps;
      const bool has_work = worker.has_work();
      found.any_quick = found.any_quick || is_quick;
      found.any_work = found.any_work || has_work;
      if (before.had_work && has_work && !is_quick) found.slow = &worker;
      if (before.had_queue && !worker.queue().empty()) found.backlogged = &worker;
    }
    return found;
  }

 private:
  struct Sample {
    Worker* worker;
    std::uint64_t steps;  // switches and messages
    bool had_work;
    bool had_queue;
  };

  std::array<Sample, 8> samples_;
  std::size_t count_;
};

}  // namespace

bool Stealing::search(PoolThread& me, bool has_just_run) noexcept {
  Clock::time_point now = real_now();
  // Spinning pays only while work keeps coming, and must leave processors for that work.
  const bool may_spin = has_just_run && spinners_.fetch_add(1, kRelaxed) < processors_ / 2;
  const auto stop_spinning = defer([&] {
    if (has_just_run) spinners_.fetch_sub(1, kRelaxed);
  });
  const Clock::time_point spin_until = may_spin ? now + kSpin : now;
  const auto switches = static_cast<Clock::rep>(me.counts().switches.read() - me.stint.switches);
  const bool is_eager = may_spin && now - me.stint.began > switches * kCoarseWork;

  for (Clock::duration nap_length = kFirstNap; !pool_.is_stopping(); now = real_now()) {
    if (intake_.find_fibers(me, now)) return true;
    const Samples samples(pool_.active());
    const Clock::time_point glance_until =
        now + (is_eager && now < spin_until ? kShortGlance : kGlance);
    while (runtime_.global_queue().empty() && (now = real_now()) < glance_until) cpu_relax();
    if (!runtime_.global_queue().empty()) continue;

    const Findings glance = samples.survey(0);
    const bool is_reluctant = governor_.gathers();
    Worker* victim = glance.backlogged != nullptr ? glance.backlogged : glance.slow;
    if (!is_reluctant && victim != nullptr && me.steal_from(*victim)) return true;
    if (!is_reluctant && now < spin_until) continue;
    if (!glance.any_work && !glance.any_quick && !pool_.work_is_waiting()) return false;

    // Asleep, we would be woken by the very next push.
    const Clock::time_point nap_began = now;
    if (!nap(me, std::min(now + nap_length, runtime_.earliest_alarm()))) return false;
    nap_length = std::min<Clock::duration>(2 * nap_length, kLongestNap);
    if (!is_reluctant) continue;
    const auto long_steps = static_cast<std::uint64_t>((real_now() - nap_began) / kLongStep);
    victim = samples.survey(long_steps).slow;
    // Without a free processor, a worker that seems slow is more likely waiting for one.
    if (victim != nullptr && pool_.running_count() < processors_ && me.steal_from(*victim))
      return true;
  }
  return false;
}

// One napping thread is enough. Returns false if there is one already.
bool Stealing::nap(PoolThread& me, Clock::time_point until) noexcept {
  PoolThread* none = nullptr;
  if (!napper_.compare_exchange(none, &me)) return false;
  if (runtime_.global_queue().empty()) me.parker.wait_until(until, Quiet::kNo);
  napper_.store(nullptr);
  return true;
}

}  // namespace goro::detail
