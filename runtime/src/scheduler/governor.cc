#include "scheduler/governor.h"

#include <utility>

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

// A worker "shares much" if it pulls a line from another core this often.
constexpr auto kMuchSharingInterval = 2us;
constexpr auto kWeighingPeriod = 100us;
constexpr auto kShortestSample = 1ms;
constexpr auto kLongestSample = 20ms;

bool shares_much(std::uint64_t moved_lines, Clock::duration time) {
  return static_cast<Clock::rep>(moved_lines) * kMuchSharingInterval > time;
}

}  // namespace

bool Governor::try_to_gather_fibers(PoolThread& me) noexcept {
  if (me.busy_time < kWeighingPeriod) return false;
  const std::uint64_t moved = me.counts().moved_lines.read();
  if (!shares_much(moved - std::exchange(me.moved_lines_weighed, moved),
                   std::exchange(me.busy_time, {})) ||
      !gathers()) {
    return false;
  }
  return pool_.give_fibers_away(me);
}

bool Governor::sample(Clock::time_point now) noexcept {
  const Clock::duration elapsed = now - sampled_at_;
  if (elapsed < kShortestSample) return false;
  sampled_at_ = now;
  std::uint64_t progress = 0;
  std::uint64_t moved_lines = 0;
  const auto growth = [](std::uint64_t& last, std::uint64_t total) {
    return total - std::exchange(last, total);
  };
  for (std::size_t left = pool_.active().size(); left > 0; --left) {
    PoolThread& thread = pool_.active()[left - 1];
    const Worker::Counts& counts = thread.counts();
    // Switches count for little, since more of them is not more work done.
    progress += growth(thread.progress_sampled, counts.used_lines.read() + counts.finished.read() +
                                                    counts.switches.read() / 4);
    moved_lines += growth(thread.moved_lines_sampled, counts.moved_lines.read());
  }
  if (elapsed > kLongestSample) {
    trials_ = {};  // the runtime has rested, and may now do something else
  } else {
    trials_.sample(static_cast<double>(progress) / static_cast<double>(elapsed.count()),
                   shares_much(moved_lines, elapsed));
  }
  if (trials_.wants_to_gather() == gathers()) return false;
  gathers_.store(trials_.wants_to_gather(), kRelaxed);
  return true;
}

}  // namespace goro::detail
