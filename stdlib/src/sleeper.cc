#include "sleeper.h"

#include <utility>

namespace goro::detail {

Wake Sleeper::park(const WaitReason& reason, Interruptible interruptible,
                   Clock::time_point deadline) noexcept {
  Waiter& waiter = current_waiter();
  waiter.begin_wait(reason, interruptible);
  std::uintptr_t awake = kAwake;
  if (state_.compare_exchange(awake, reinterpret_cast<std::uintptr_t>(&waiter))) {
    return waiter.park(deadline);
  }
  waiter.abandon_wait();
  return Wake::kUnparked;
}

void Sleeper::wake() noexcept {
  const std::uintptr_t state = state_.exchange(kWoken);
  if (state == kAwake) return;
  auto* waiter = reinterpret_cast<Waiter*>(state);
  if (waiter->try_claim(this) == Claim::kClaimed) {
    waiter->unpark();
  } else {
    state_.store(kMissed, kRelease);
  }
}

Wake Sleeper::sleep_in(WaitList& list, SpinGuard guard, const WaitReason& reason,
                       Interruptible interruptible, Clock::time_point deadline) noexcept {
  Sleeper sleeper;
  list.push_back(sleeper);
  guard.unlock();
  const Wake wake = sleeper.park(reason, interruptible, deadline);
  if (wake == Wake::kUnparked) return wake;

  guard.lock();
  const bool waker_is_coming = !sleeper.is_linked();
  if (!waker_is_coming) list.remove(sleeper);
  guard.unlock();
  for (Backoff backoff; waker_is_coming && sleeper.state_.load(kAcquire) != kMissed;) {
    backoff.pause();
  }
  return wake;
}

Wakeups::~Wakeups() {
  while (first_ != nullptr) std::exchange(first_, first_->next_to_wake_)->wake();
}

void Wakeups::take(WaitList& list, Sleeper& sleeper) noexcept {
  list.remove(sleeper);
  *std::exchange(end_, &sleeper.next_to_wake_) = &sleeper;
}

std::size_t Wakeups::take_first(WaitList& list) noexcept {
  if (list.empty()) return 0;
  take(list, *list.front());
  return 1;
}

std::size_t Wakeups::take_all(WaitList& list) noexcept {
  std::size_t count = 0;
  while (take_first(list) != 0) ++count;
  return count;
}

}  // namespace goro::detail
