#include <algorithm>
#include <chrono>
#include <utility>

#include <goro/detail/pacer.h>
#include <goro/detail/spin_lock.h>

namespace goro::detail {
namespace {

// In nanoseconds.
constexpr std::int64_t kSlowestCall = 2'500;  // beyond it, moving lines is not the main cost
constexpr std::int64_t kFirstLook = 3'000;
constexpr std::int64_t kLongestPause = 40'000;

constexpr double kLeastGain = 1.25;  // over the rate of the cores together
constexpr unsigned kMostFailures = 8;
constexpr std::uint16_t kChancesInATurn = 8;
// After so many turns the cores compete again, in case that has become the faster way.
constexpr unsigned kTurnsPerMeasurement = 32;

std::int64_t nanoseconds_now() noexcept {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace

bool Pacer::note_caller(std::uint32_t thread) noexcept {
  const std::uint32_t last = last_thread_.load(kRelaxed);
  if (last == thread) return false;
  last_thread_.store(thread, kRelaxed);
  const std::uint16_t skip = chances_to_skip_.load(kRelaxed);
  if (skip != 0) chances_to_skip_.store(static_cast<std::uint16_t>(skip - 1), kRelaxed);
  return last != 0 && skip == 0;
}

bool Pacer::give_way(const Atomic<std::uint64_t>& calls) noexcept {
  const std::int64_t start = nanoseconds_now();
  const std::uint64_t count_at_start = calls.load(kRelaxed);
  const std::int64_t shared_time = start - since_.load(kRelaxed);
  const std::uint64_t shared_calls = count_at_start - calls_then_.load(kRelaxed);
  const double shared_rate = static_cast<double>(shared_calls) /
                             static_cast<double>(std::max<std::int64_t>(shared_time, 1));

  std::int64_t now = start;
  std::uint64_t count = count_at_start;
  bool pays = shared_rate * kSlowestCall > 1;
  if (pays) {
    // Or the core that runs on would begin a trial of its own, and both would fail.
    chances_to_skip_.store(kChancesInATurn, kRelaxed);
    for (std::int64_t look = kFirstLook; pays && now - start < kLongestPause; look *= 2) {
      const std::int64_t before = now;
      const std::int64_t until = std::min(now + look, start + kLongestPause);
      for (; now < until; now = nanoseconds_now()) cpu_relax();
      const std::uint64_t count_before = std::exchange(count, calls.load(kRelaxed));
      pays = static_cast<double>(count - count_before) >
             kLeastGain * shared_rate * static_cast<double>(now - before);
    }
    const unsigned failures = pays ? 0 : std::min(failures_.load(kRelaxed) + 1U, kMostFailures);
    failures_.store(static_cast<std::uint8_t>(failures), kRelaxed);
    chances_to_skip_.store(static_cast<std::uint16_t>((1U << failures) / 4), kRelaxed);
  }
  const unsigned turns = pays ? (turns_.load(kRelaxed) + 1U) % kTurnsPerMeasurement : 0;
  turns_.store(static_cast<std::uint8_t>(turns), kRelaxed);
  since_.store(turns != 0 ? now - shared_time : now, kRelaxed);
  calls_then_.store(turns != 0 ? count - shared_calls : count, kRelaxed);
  return turns != 0;
}

}  // namespace goro::detail
