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
  const Clock::duration elapsed = now - last_sample_.time;
  if (elapsed < kShortestSample) return false;
  // Switches count for little, since more of them is not more work done.
  std::uint64_t progress = 0;
  std::uint64_t moved_lines = 0;
  for (const auto& worker : runtime_.workers()) {
    const Worker::Counts& counts = worker->counts();
    progress += counts.used_lines.read() + counts.finished.read() + counts.switches.read() / 4;
    moved_lines += counts.moved_lines.read();
  }
  const auto last = std::exchange(last_sample_, {now, progress, moved_lines});
  if (elapsed > kLongestSample) {
    trials_ = {};  // the runtime has rested, and may now do something else
  } else {
    trials_.sample(
        static_cast<double>(progress - last.progress) / static_cast<double>(elapsed.count()),
        shares_much(moved_lines - last.moved_lines, elapsed));
  }
  if (trials_.wants_to_gather() == gathers()) return false;
  gathers_.store(trials_.wants_to_gather(), kRelaxed);
  return true;
}

}  // namespace goro::detail
