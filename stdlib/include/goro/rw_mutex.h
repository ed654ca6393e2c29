// Go's sync.RWMutex.
//
//   goro::RWMutex mutex;
//   const std::shared_lock reading(mutex);  // or std::lock_guard, to write
#pragma once

#include <array>
#include <cstdint>
#include <mutex>
#include <shared_mutex>  // std::shared_lock
#include <source_location>
#include <type_traits>

#include <goro/detail/atomic.h>
#include <goro/detail/guards.h>
#include <goro/detail/holder.h>
#include <goro/detail/list.h>
#include <goro/detail/spin_lock.h>

namespace goro {

// A lock for one writer or any number of readers. A waiting writer holds back new readers, and the
// readers that wait for a writer go before the next one, so neither side starves. A reader must
// therefore not lock it a second time. Its waits cannot be interrupted.
//
// Reports name its writer, or up to four of its readers.
class RWMutex {
 public:
  constexpr RWMutex() = default;
  RWMutex(const RWMutex&) = delete;
  RWMutex& operator=(const RWMutex&) = delete;
  constexpr ~RWMutex() {
    if (!std::is_constant_evaluated()) orphan_waiters();
  }

  void lock(std::source_location site = std::source_location::current()) noexcept {
    lock_as(0, site);
  }
  [[nodiscard]] bool try_lock(
      std::source_location site = std::source_location::current()) noexcept {
    return try_lock_as(0, site);
  }
  // Throws Panic if no writer holds it.
  void unlock();

  // Go's RLock, TryRLock and RUnlock.
  void lock_shared(std::source_location site = std::source_location::current()) noexcept {
    lock_shared_as(0, site);
  }
  [[nodiscard]] bool try_lock_shared(
      std::source_location site = std::source_location::current()) noexcept {
    return try_lock_shared_as(0, site);
  }
  // Throws Panic if no reader holds it.
  void unlock_shared();

 private:
  friend struct detail::Exclusively;
  friend struct detail::Sharing;
  struct Waiter;

  using State = std::uint32_t;
  static constexpr State kWriter = 1;
  static constexpr State kQueued = 2;  // one of the lists is not empty
  static constexpr State kWanted = 4;  // a writer spins until the readers have left
  static constexpr State kReader = 8;  // the rest of the word counts them
  static constexpr State kKeepsReadersOut = kWriter | kQueued | kWanted;

  // `flags` are those of a Hold.
  void lock_as(std::uint64_t flags, std::source_location site) noexcept;
  bool try_lock_as(std::uint64_t flags, std::source_location site) noexcept;
  void lock_shared_as(std::uint64_t flags, std::source_location site) noexcept;
  bool try_lock_shared_as(std::uint64_t flags, std::source_location site) noexcept;
  void loosen() noexcept;

  void lock_contended(std::source_location site) noexcept;
  State lock_shared_contended(std::source_location site) noexcept;
  [[nodiscard]] bool is_worth_spinning(State state) const noexcept;
  bool hand_over(State holder) noexcept;
  void record_reader(State found, detail::Hold hold) noexcept;
  detail::Holder* own_record() noexcept;
  void forget_reader() noexcept;
  void orphan_waiters() noexcept;

  detail::Atomic<State> state_;
  detail::InnerAtomic<std::uint32_t> asleep_;  // holders that were handed it and have yet to run
  std::array<detail::Holder, detail::Obstacle::kMostHolds> holders_;  // a writer takes the first
  detail::SpinLock queue_lock_;
  std::uint32_t waiting_readers_ = 0;
  detail::WaitList readers_;
  detail::List<detail::Sleeper> writers_;
};

}  // namespace goro

template <>
class std::shared_lock<goro::RWMutex>
    : public goro::detail::MovableGuard<goro::RWMutex, goro::detail::Sharing> {
 public:
  using MovableGuard::MovableGuard;
};
