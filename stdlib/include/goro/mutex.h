// Go's sync.Mutex.
//
//   goro::Mutex mutex;
//   const std::lock_guard guard(mutex);
#pragma once

#include <cstdint>
#include <mutex>  // std::lock_guard and its relatives
#include <source_location>

#include <goro/detail/atomic.h>
#include <goro/detail/list.h>
#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>

namespace goro {

// A lock that parks the fiber and not its worker, so it may be held across any wait. It has no
// owner: one fiber may lock it and another unlock it. It is not recursive.
//
// A newcomer may take it ahead of those who wait, which is fast. A waiter that has been passed over
// for a millisecond is handed the lock directly, so nobody starves.
class Mutex {
 public:
  constexpr Mutex() = default;
  Mutex(const Mutex&) = delete;
  Mutex& operator=(const Mutex&) = delete;

  // Cannot be interrupted.
  void lock(std::source_location site = std::source_location::current()) noexcept {
    if (!try_lock()) [[unlikely]] {
      lock_contended(site);
    }
  }

  [[nodiscard]] bool try_lock() noexcept {
    detail::schedule_point();
    for (State state = state_.load(detail::kRelaxed); (state & kLocked) == 0;) {
      if (state_.compare_exchange(state, state | kLocked, detail::kAcquire)) return true;
    }
    return false;
  }

  // Throws Panic if it is not locked.
  void unlock() {
    detail::schedule_point();
    if (!unlock_quietly()) [[unlikely]] {
      unlock_contended();
    }
  }

 private:
  using State = std::uint32_t;
  static constexpr State kLocked = 1;
  static constexpr State kQueued = 2;  // waiters_ is not empty
  static constexpr State kWoken = 4;   // a waiter has left it to try again

  // Fails if somebody has to be woken, or the mutex is not locked.
  bool unlock_quietly() noexcept {
    State state = state_.load(detail::kRelaxed);
    while ((state & kLocked) != 0 && state != (kLocked | kQueued)) {
      if (state_.compare_exchange(state, state - kLocked, detail::kRelease)) return true;
    }
    return false;
  }
  void lock_contended(std::source_location site) noexcept;
  void unlock_contended();

  detail::Atomic<State> state_;
  detail::SpinLock queue_lock_;
  detail::WaitList waiters_;
};

}  // namespace goro
