#include "gate.h"

#include <utility>

#include <goro/detail/services.h>
#include <goro/errors.h>

namespace goro::detail {

Gate::Pass Gate::enter(const WaitReason& reason) {
  schedule_point();
  if (try_lock()) return {*this, std::adopt_lock};

  Waiter& waiter = current_waiter();
  waiter.begin_wait(reason, Interruptible::kYes);
  Entrant entrant;
  entrant.waiter = &waiter;
  std::unique_lock guard(lock_);
  if (!std::exchange(held_, true)) {
    guard.unlock();
    waiter.abandon_wait();
    return {*this, std::adopt_lock};
  }
  queue_.push_back(entrant);
  guard.unlock();
  if (waiter.park() == Wake::kUnparked) return {*this, std::adopt_lock};

  guard.lock();
  if (entrant.is_linked()) queue_.remove(entrant);
  guard.unlock();
  throw Interrupted();
}

bool Gate::try_lock() noexcept {
  const std::lock_guard guard(lock_);
  return !std::exchange(held_, true);
}

void Gate::unlock() noexcept {
  std::unique_lock guard(lock_);
  while (Entrant* next = queue_.pop_front()) {
    if (next->waiter->try_claim(this) == Claim::kClaimed) {
      guard.unlock();
      next->waiter->unpark();
      return;
    }
  }
  held_ = false;
}

}  // namespace goro::detail
