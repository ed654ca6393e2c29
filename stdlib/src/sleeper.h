// How the sync types park: a Sleeper is one wait, queued in the object that it waits for.
//
// Invariants:
//  - A WaitList is guarded by its owner's SpinLock. Whoever takes a sleeper off the list, other
//    than the sleeper itself, wakes it exactly once, after releasing that lock.
//  - A woken sleeper need not touch the owner again, and its waker does not. That is what lets a
//    caller destroy the owner as soon as it sees an effect.
//  - wake() may come before sleep(), so a queued fiber may do other things, even park, in between.
#pragma once

#include <cstdint>
#include <mutex>

#include <goro/clock.h>
#include <goro/detail/atomic.h>
#include <goro/detail/list.h>
#include <goro/detail/spin_lock.h>
#include <goro/detail/waiter.h>

namespace goro::detail {

using SpinGuard = std::unique_lock<SpinLock>;

class Sleeper : public Linked<Sleeper> {
 public:
  // Returns once wake() was called.
  void sleep(const WaitReason& reason) noexcept {
    static_cast<void>(park(reason, Interruptible::kNo, kNoDeadline));
  }
  void wake() noexcept;

  // Whether a waker has taken it off `list`, which it joined after so many `sweeps`.
  [[nodiscard]] bool was_taken_from(const WaitList& list, std::uint32_t sweeps) const noexcept {
    return list.sweeps() != sweeps || !is_linked();
  }

  // Queues the caller, releases `guard` and sleeps. A wait that can be cut short takes the lock
  // again to leave the list, so its caller must keep both alive.
  static Wake sleep_in(WaitList& list, SpinGuard guard, const WaitReason& reason,
                       Interruptible interruptible = Interruptible::kNo,
                       Clock::time_point deadline = kNoDeadline) noexcept;

 private:
  friend class Wakeups;

  // Any other state is the address of the parked Waiter.
  static constexpr std::uintptr_t kAwake = 0;
  static constexpr std::uintptr_t kWoken = 1;
  static constexpr std::uintptr_t kMissed = 2;  // the waker came too late, and has left

  Wake park(const WaitReason& reason, Interruptible interruptible,
            Clock::time_point deadline) noexcept;

  Atomic<std::uintptr_t> state_;
  Sleeper* next_to_wake_ = nullptr;
};

// Collects sleepers under a lock and wakes them, in order, when it is destroyed. Declare it before
// the lock's guard, with no other spin lock held: a simulation may switch fibers after a wake-up.
class Wakeups {
 public:
  Wakeups() = default;
  Wakeups(const Wakeups&) = delete;
  Wakeups& operator=(const Wakeups&) = delete;
  ~Wakeups();

  // Each takes constant time.
  void take(List<Sleeper>& list, Sleeper& sleeper) noexcept;
  bool take_first(List<Sleeper>& list) noexcept;  // false if it is empty
  void take_all(WaitList& list) noexcept;

 private:
  Sleeper* first_ = nullptr;
  Sleeper** end_ = &first_;
  List<Sleeper> swept_;
};

}  // namespace goro::detail
