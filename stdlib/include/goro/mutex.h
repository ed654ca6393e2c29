// Go's sync.Mutex.
//
//   goro::Mutex mutex;
//   const std::lock_guard guard(mutex);
#pragma once

#include <cstdint>
#include <mutex>  // std::lock_guard and its relatives
#include <source_location>
#include <type_traits>

#include <goro/detail/atomic.h>
#include <goro/detail/guards.h>
#include <goro/detail/holder.h>
#include <goro/detail/list.h>
#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>

namespace goro {

// A lock that parks the fiber and not its worker, so it may be held across any wait. It has no
// owner: one fiber may lock it and another unlock it. It is not recursive. Reports name whoever
// locked it as its holder.
//
// A newcomer may take it ahead of those who wait, which is fast. A waiter that has been passed over
// for a millisecond is handed the lock directly, so nobody starves.
class Mutex {
 public:
  constexpr Mutex() = default;
  Mutex(const Mutex&) = delete;
  Mutex& operator=(const Mutex&) = delete;
  constexpr ~Mutex() {
    if (!std::is_constant_evaluated() && (state_.load(detail::kRelaxed) & kQueued) != 0) {
      orphan_waiters();
    }
  }

  // Cannot be interrupted.
  void lock(std::source_location site = std::source_location::current()) noexcept {
    lock_as(0, site);
  }

  [[nodiscard]] bool try_lock(
      std::source_location site = std::source_location::current()) noexcept {
    return try_lock_as(0, site);
  }

  // Throws Panic if it is not locked.
  void unlock() {
    detail::schedule_point();
    holder_.clear();
    if (!unlock_quietly()) [[unlikely]] {
      unlock_contended();
    }
  }

 private:
  friend struct detail::Exclusively;
  struct Waiter;

  using State = std::uint32_t;
  static constexpr State kLocked = 1;
  static constexpr State kQueued = 2;  // waiters_ is not empty
  static constexpr State kWoken = 4;   // a waiter has left it to try again

  // `flags` are those of a Hold.
  void lock_as(std::uint64_t flags, std::source_location site) noexcept {
    const detail::Hold hold = {detail::current_holder() | flags, site};
    if (!try_enter()) [[unlikely]] {
      lock_contended(site);
    }
    holder_.set(hold);
  }
  bool try_lock_as(std::uint64_t flags, std::source_location site) noexcept {
    if (!try_enter()) return false;
    holder_.set({detail::current_holder() | flags, site});
    return true;
  }
  void loosen() noexcept { holder_.loosen(); }

  bool try_enter() noexcept {
    detail::schedule_point();
    for (State state = state_.load(detail::kRelaxed); (state & kLocked) == 0;) {
      if (state_.compare_exchange(state, state | kLocked, detail::kAcquire)) return true;
    }
    return false;
  }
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
  void orphan_waiters() noexcept;

  detail::Atomic<State> state_;
  detail::SpinLock queue_lock_;
  detail::Holder holder_;
  detail::List<detail::Sleeper> waiters_;
};

}  // namespace goro
