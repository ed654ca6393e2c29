#include "lock_waiter.h"

#include <mutex>
#include <system_error>

#include <goro/detail/guards.h>

namespace goro::detail {

void LockWaiter::wait(const char* what, std::source_location site) noexcept {
  const Blocked blocked(notes_, obstacle, this);
  sleep({what, lock_, site});
}

void LockWaiter::orphan_all(const List<Sleeper>& waiters) noexcept {
  for (Sleeper* next = waiters.front(); next != nullptr; next = waiters.after(*next)) {
    auto& waiter = static_cast<LockWaiter&>(*next);
    const std::lock_guard guard(waiter.notes_.lock);
    for (const Hold& hold : obstacle(&waiter).holds) {
      if (hold.who != 0) waiter.last_hold_ = hold;
    }
    waiter.look_ = nullptr;
  }
}

Obstacle LockWaiter::obstacle(const void* waiter) noexcept {
  const auto& self = *static_cast<const LockWaiter*>(waiter);
  if (self.look_ != nullptr) return self.look_(self);
  return {.kind = Obstacle::Kind::kDestroyedLock, .holds = {self.last_hold_}};
}

void fail_guard(std::errc error) { throw std::system_error(std::make_error_code(error)); }

}  // namespace goro::detail
