#include "pacer.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include <goro/detail/spin_lock.h>

namespace goro::detail {
namespace {

// In nanoseconds.
constexpr std::int64_t kSlowestMessage = 500;  // beyond it, moving lines is not the main cost
constexpr std::int64_t kFirstLook = 3'000;
constexpr std::int64_t kLongestPause = 40'000;

constexpr unsigned kMostFailures = 8;

std::int64_t nanoseconds_now() noexcept {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace

bool Pacer::note_sender(std::uint32_t thread) noexcept {
  const std::uint32_t last = last_thread_.load(kRelaxed);
  if (last == thread) return false;
  last_thread_.store(thread, kRelaxed);
  const std::uint16_t skip = chances_to_skip_.load(kRelaxed);
  if (skip != 0) chances_to_skip_.store(static_cast<std::uint16_t>(skip - 1), kRelaxed);
  return last != 0 && skip == 0;
}

void Pacer::give_way(const Atomic<Ticket>& senders) noexcept {
  const std::int64_t start = nanoseconds_now();
  const Ticket sent_at_start = senders.load(kRelaxed);
  const auto shared_time = static_cast<double>(start - since_.load(kRelaxed));
  const auto shared_sends = static_cast<double>(sent_at_start - sent_then_.load(kRelaxed));

  std::int64_t now = start;
  Ticket sent = sent_at_start;
  if (shared_time < kSlowestMessage * shared_sends) {
    // A gain is a quarter more messages than the cores managed together.
    const double rate_to_beat = 1.25 * shared_sends / shared_time;
    int gains = 0;
    for (std::int64_t look = kFirstLook; now - start < kLongestPause; look *= 2, ++gains) {
      const std::int64_t before = now;
      const std::int64_t until = std::min(now + look, start + kLongestPause);
      for (; now < until; now = nanoseconds_now()) cpu_relax();
      const Ticket sent_before = std::exchange(sent, senders.load(kRelaxed));
      const double needed = rate_to_beat * static_cast<double>(now - before);
      if (static_cast<double>(sent - sent_before) < needed) break;
    }
    const unsigned failures =
        gains != 0 ? 0 : std::min(failures_.load(kRelaxed) + 1U, kMostFailures);
    failures_.store(static_cast<std::uint16_t>(failures), kRelaxed);
    chances_to_skip_.store(static_cast<std::uint16_t>((1U << failures) / 4), kRelaxed);
  }
  since_.store(now, kRelaxed);
  sent_then_.store(sent, kRelaxed);
}

}  // namespace goro::detail
