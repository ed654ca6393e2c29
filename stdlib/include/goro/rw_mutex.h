// Go's sync.RWMutex.
//
//   goro::RWMutex mutex;
//   const std::shared_lock reading(mutex);  // or std::lock_guard, to write
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <shared_mutex>  // std::shared_lock
#include <source_location>
#include <type_traits>

#include <goro/detail/atomic.h>
#include <goro/detail/guards.h>
#include <goro/detail/holder.h>
#include <goro/detail/list.h>
#include <goro/detail/pacer.h>
#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>

namespace goro {

// A lock for one writer or any number of readers. A waiting writer holds back new readers, and the
// readers that wait for a writer go before the next one, so neither side starves. A reader must
// therefore not lock it a second time. Its waits cannot be interrupted.
//
// Where readers on several cores only slow each other down, they take turns of up to 40 µs.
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
    detail::Holder* record = nullptr;
    return try_lock_shared_as(0, site, record);
  }
  // Throws Panic if no reader holds it.
  void unlock_shared() { unlock_shared_from(nullptr); }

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
  void loosen() noexcept { holders_.front().loosen(); }

  // A reader's record is null if it has none, or does not know it.
  detail::Holder* lock_shared_as(std::uint64_t flags, std::source_location site) noexcept {
    detail::schedule_point();
    const detail::Hold hold = {detail::current_holder() | detail::Hold::kShared | flags, site};
    // Guessing that nobody else reads saves a load, which would wait for the last unlock.
    State state = 0;
    if (!state_.compare_exchange(state, kReader, detail::kAcquire)) {
      return join_readers(state, hold);
    }
    count_read();
    holders_.front().set(hold);
    return &holders_.front();
  }
  detail::Holder* join_readers(State state, detail::Hold hold) noexcept;
  // Racing readers may count as one.
  void count_read() noexcept { reads_.store(reads_.load(detail::kRelaxed) + 1, detail::kRelaxed); }
  void pace() noexcept;
  bool try_lock_shared_as(std::uint64_t flags, std::source_location site,
                          detail::Holder*& record) noexcept;
  void unlock_shared_from(detail::Holder* record) {
    detail::schedule_point();
    record != nullptr ? record->clear() : forget_reader();
    for (State state = kReader; state >= kReader && state != (kReader | kQueued);) {
      if (state_.compare_exchange(state, state - kReader, detail::kRelease)) return;
    }
    unlock_shared_contended();
  }
  detail::Holder* record_reader(State found, detail::Hold hold) noexcept;

  void lock_contended(std::source_location site) noexcept;
  State lock_shared_contended(std::source_location site) noexcept;
  void unlock_shared_contended();
  [[nodiscard]] bool is_worth_spinning(State state) const noexcept;
  bool hand_over(State holder) noexcept;
  void forget_reader() noexcept;
  void orphan_waiters() noexcept;

  detail::Atomic<State> state_;
  detail::InnerAtomic<std::uint32_t> asleep_;  // holders that were handed it and have yet to run
  detail::Atomic<std::uint64_t> reads_;
  std::array<detail::Holder, detail::Obstacle::kMostHolds> holders_;  // a writer takes the first
  detail::SpinLock queue_lock_;
  detail::InnerAtomic<bool> is_turn_due_;  // the next reader that meets another gives way
  std::uint32_t waiting_readers_ = 0;
  detail::WaitList readers_;
  detail::List<detail::Sleeper> writers_;
  detail::Pacer pacer_;
};

}  // namespace goro

template <>
class std::shared_lock<goro::RWMutex>
    : public goro::detail::MovableGuard<goro::RWMutex, goro::detail::Sharing> {
 public:
  using MovableGuard::MovableGuard;
};
