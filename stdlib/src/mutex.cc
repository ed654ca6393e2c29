// Invariants:
//  - kQueued changes only under the queue's lock, and is set only while the mutex is held.
//  - At most one waiter is woken at a time. It clears kWoken when it takes the mutex or returns to
//    the front of the queue; until then unlock() wakes nobody else.
//  - unlock() touches the mutex after releasing it only while a waiter is still inside lock(), when
//    nobody may destroy it.
#include <chrono>

#include <goro/mutex.h>

#include "lock_waiter.h"

namespace goro {
namespace {

constexpr std::chrono::milliseconds kPatience(1);
constexpr int kSpins = 16;

}  // namespace

struct Mutex::Waiter : detail::LockWaiter {
  explicit Waiter(const Mutex& mutex) noexcept : LockWaiter(&mutex, look) {}

  static detail::Obstacle look(const LockWaiter& waiter) noexcept {
    return {.kind = detail::Obstacle::Kind::kLock,
            .holds = {static_cast<const Mutex*>(waiter.lock())->holder_.get()}};
  }

  bool starving = false;  // if so, it is woken holding the mutex
};

void Mutex::lock_contended(std::source_location site) noexcept {
  // Behind a queue the wait is long, and spinning only takes the cache line from the holder.
  for (int spin = 0; spin < kSpins && state_.load(detail::kRelaxed) == kLocked; ++spin) {
    detail::cpu_relax();
  }
  const Clock::time_point since = Clock::now();
  for (State woken = 0;; woken = kWoken) {
    Waiter self(*this);
    self.starving = woken != 0 && Clock::now() - since >= kPatience;
    {
      const detail::SpinGuard guard(queue_lock_);
      State state = state_.load(detail::kRelaxed);
      const auto next = [&] {
        return (state - woken) | ((state & kLocked) != 0 ? kQueued : kLocked);
      };
      while (!state_.compare_exchange(state, next(), detail::kAcquire)) {
      }
      if ((state & kLocked) == 0) return;
      if (woken != 0) {
        waiters_.push_front(self);
      } else {
        waiters_.push_back(self);
      }
    }
    self.wait("Mutex::lock", site);
    if (self.starving) return;
  }
}

void Mutex::unlock_contended() {
  do {
    detail::Wakeups wakeups;
    const detail::SpinGuard guard(queue_lock_);
    const State state = state_.load(detail::kRelaxed);
    if ((state & kLocked) == 0) detail::panic("sync: unlock of unlocked mutex");
    if (state == (kLocked | kQueued)) {
      // Nobody else changes this state without the queue's lock.
      const bool hand_over = static_cast<Waiter*>(waiters_.front())->starving;
      wakeups.take_first(waiters_);
      state_.store((hand_over ? kLocked : kWoken) | (waiters_.empty() ? 0 : kQueued),
                   detail::kRelease);
      return;
    }
  } while (!unlock_quietly());
}

void Mutex::orphan_waiters() noexcept {
  const detail::SpinGuard guard(queue_lock_);
  Waiter::orphan_all(waiters_);
}

}  // namespace goro
