// A wait for a lock, through which reports find the lock's holders.
//
// A lock may be destroyed under a fiber that will wait for ever, which is just when a report is
// wanted. So a dying lock tells its waiters, and they no longer look at it.
#pragma once

#include <goro/detail/blocked.h>
#include <goro/detail/waiter.h>

#include "sleeper.h"

namespace goro::detail {

class LockWaiter : public Sleeper {
 public:
  using Look = Obstacle (*)(const LockWaiter& waiter) noexcept;

  LockWaiter(const void* lock, Look look) noexcept : lock_(lock), look_(look) {}

  [[nodiscard]] const void* lock() const noexcept { return lock_; }

  // As Sleeper::sleep().
  void wait(const char* what, std::source_location site) noexcept;

  // For a lock's destructor. The waiters stay queued: a static lock is still used during exit().
  static void orphan_all(const List<Sleeper>& waiters) noexcept;

 private:
  static Obstacle obstacle(const void* waiter) noexcept;

  FiberNotes& notes_ = current_waiter().notes();
  const void* const lock_;
  Look look_;  // null once the lock is gone; guarded by the notes' lock
  Hold last_hold_;
};

}  // namespace goro::detail
