#include "os/thread_parker.h"

#include <goro/detail/spin_lock.h>

#include "os/thread_census.h"

namespace goro::detail {

bool ThreadParker::wait_until(Clock::time_point deadline, Quiet quiet) noexcept {
  const std::uint32_t asleep = quiet == Quiet::kYes ? kAsleepQuietly : kAsleep;
  std::uint32_t state = kEmpty;
  if (state_.compare_exchange(state, asleep)) {
    if (quiet == Quiet::kYes) census_enter();
    while (futex_wait(state_, asleep, deadline) && state_.load(kRelaxed) == asleep) {
    }
  }
  state = state_.exchange(kEmpty, kAcquire);
  if (state == kAsleepQuietly) census_leave();
  return state == kNotified;
}

bool ThreadParker::spin() noexcept {
  // The first rounds cover a hand-off between cores. The later ones end by yielding the processor.
  constexpr int kTightRounds = 64;
  constexpr int kRounds = kMinimalLimits ? 0 : kTightRounds + 24;
  Backoff backoff;
  for (int round = 0; round < kRounds; ++round) {
    if (state_.load(kAcquire) == kNotified) {
      state_.store(kEmpty, kRelaxed);
      return true;
    }
    round < kTightRounds ? cpu_relax() : backoff.pause();
  }
  return false;
}

void ThreadParker::notify() noexcept {
  const std::uint32_t state = state_.exchange(kNotified, kRelease);
  if (state == kAsleepQuietly) census_leave();
  if (state == kAsleep || state == kAsleepQuietly) futex_wake(&state_);
}

}  // namespace goro::detail
