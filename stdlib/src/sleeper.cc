#include "sleeper.h"

#include <utility>

#include <goro/detail/services.h>

namespace goro::detail {

void WaitList::sweep_into(List<Sleeper>& taken) noexcept {
  taken.append(*this);
  sweeps_.store(sweeps() + 1, std::memory_order_relaxed);
}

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
  const std::uint32_t sweeps = list.sweeps();
  list.push_back(sleeper);
  guard.unlock();
  const Wake wake = sleeper.park(reason, interruptible, deadline);
  if (wake == Wake::kUnparked) return wake;

  guard.lock();
  if (!sleeper.was_taken_from(list, sweeps)) {
    list.remove(sleeper);
    return wake;
  }
  guard.unlock();
  // Its waker may have thousands to wake first, or be at this one already.
  auto parked = reinterpret_cast<std::uintptr_t>(&current_waiter());
  if (sleeper.state_.compare_exchange(parked, kAwake)) {
    sleeper.sleep(reason);
  } else {
    for (Backoff backoff; sleeper.state_.load(kAcquire) != kMissed;) backoff.pause();
  }
  return wake;
}

Wakeups::~Wakeups() {
  if (first_ == nullptr && swept_.empty()) return;
  while (first_ != nullptr) std::exchange(first_, first_->next_to_wake_)->wake();
  while (Sleeper* sleeper = swept_.pop_front()) sleeper->wake();
  schedule_point();
}

void Wakeups::take(List<Sleeper>& list, Sleeper& sleeper) noexcept {
  list.remove(sleeper);
  *std::exchange(end_, &sleeper.next_to_wake_) = &sleeper;
}

bool Wakeups::take_first(List<Sleeper>& list) noexcept {
  if (list.empty()) return false;
  take(list, *list.front());
  return true;
}

void Wakeups::take_all(WaitList& list) noexcept { list.sweep_into(swept_); }

}  // namespace goro::detail
