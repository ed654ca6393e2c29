// A lock that is held across waits. Unlike a Mutex, waiting for it can be interrupted.
//
// Invariants:
//  - Entrants are let in in the order they came: unlock() hands the gate to the first whose wait it
//    can claim, so `held_` is false only while the queue is empty.
//  - Every caller keeps the gate alive until its call returns.
#pragma once

#include <mutex>

#include <goro/detail/list.h>
#include <goro/detail/spin_lock.h>
#include <goro/detail/waiter.h>

namespace goro::detail {

class Gate {
 public:
  using Pass = std::unique_lock<Gate>;

  // Throws Interrupted.
  [[nodiscard]] Pass enter(const WaitReason& reason);

  [[nodiscard]] bool try_lock() noexcept;
  void unlock() noexcept;

 private:
  struct Entrant : Linked<Entrant> {
    Waiter* waiter = nullptr;
  };

  SpinLock lock_;
  bool held_ = false;
  List<Entrant> queue_;
};

}  // namespace goro::detail
