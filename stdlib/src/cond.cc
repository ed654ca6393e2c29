// A waiter is queued before it unlocks, so no signal is lost, and does not touch the Cond after
// that, so the Cond may be destroyed once everyone was signalled.
#include <goro/cond.h>
#include <goro/detail/services.h>

#include "sleeper.h"

namespace goro {

void Cond::wait_with(detail::Locker locker, std::source_location site) {
  detail::schedule_point();
  if (locker.object == nullptr) {
    detail::panic("sync: Cond has no lock: give one to its constructor or to wait()");
  }
  const detail::WaitReason reason{"Cond::wait", this, site};
  detail::Sleeper self;
  std::uint32_t sweeps = 0;
  {
    const detail::SpinGuard guard(queue_lock_);
    sweeps = waiters_.sweeps();
    waiters_.push_back(self);
  }
  try {
    locker.unlock(locker.object);
  } catch (...) {
    detail::SpinGuard guard(queue_lock_);
    if (!self.was_taken_from(waiters_, sweeps)) {
      waiters_.remove(self);
    } else {
      guard.unlock();
      self.sleep(reason);
      signal();  // it was meant for a real waiter
    }
    throw;
  }
  self.sleep(reason);
  locker.lock(locker.object, site);
}

void Cond::signal() noexcept {
  detail::schedule_point();
  detail::Wakeups wakeups;
  const detail::SpinGuard guard(queue_lock_);
  wakeups.take_first(waiters_);
}

void Cond::broadcast() noexcept {
  detail::schedule_point();
  detail::Wakeups wakeups;
  const detail::SpinGuard guard(queue_lock_);
  wakeups.take_all(waiters_);
}

}  // namespace goro
