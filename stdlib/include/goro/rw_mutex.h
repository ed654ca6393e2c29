// Go's sync.RWMutex.
//
//   goro::RWMutex mutex;
//   const std::shared_lock reading(mutex);  // or std::lock_guard, to write
#pragma once

#include <cstdint>
#include <mutex>
#include <shared_mutex>  // std::shared_lock
#include <source_location>

#include <goro/detail/atomic.h>
#include <goro/detail/list.h>
#include <goro/detail/spin_lock.h>

namespace goro {

// A lock for one writer or any number of readers. A waiting writer holds back new readers, and the
// readers that wait for a writer go before the next one, so neither side starves. A reader must
// therefore not lock it a second time. Its waits cannot be interrupted.
class RWMutex {
 public:
  constexpr RWMutex() = default;
  RWMutex(const RWMutex&) = delete;
  RWMutex& operator=(const RWMutex&) = delete;

  void lock(std::source_location site = std::source_location::current()) noexcept;
  [[nodiscard]] bool try_lock() noexcept;
  // Throws Panic if no writer holds it.
  void unlock();

  // Go's RLock, TryRLock and RUnlock.
  void lock_shared(std::source_location site = std::source_location::current()) noexcept;
  [[nodiscard]] bool try_lock_shared() noexcept;
  // Throws Panic if no reader holds it.
  void unlock_shared();

 private:
  using State = std::uint32_t;

  void enter_or_wait(State holder, State conflicts, detail::WaitList& queue, const char* what,
                     std::source_location site) noexcept;
  bool hand_over(State holder) noexcept;

  detail::Atomic<State> state_;
  detail::SpinLock queue_lock_;
  detail::WaitList readers_;
  detail::WaitList writers_;
};

}  // namespace goro
