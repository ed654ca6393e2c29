// The waiters form a stack in the state word, so one exchange both publishes the result and takes
// them all. The Once may be destroyed right after it.
#include <goro/detail/blocked.h>
#include <goro/detail/services.h>
#include <goro/once.h>

#include "sleeper.h"

namespace goro {
namespace {

struct OnceWaiter : detail::Sleeper {
  static detail::Obstacle look(const void* waiter) noexcept {
    return {.kind = detail::Obstacle::Kind::kLock,
            .holds = {static_cast<const OnceWaiter*>(waiter)->runner}};
  }

  std::uintptr_t older = 0;
  detail::Hold runner;  // a copy, since the Once may go before this waiter is woken
};

}  // namespace

bool Once::begin(std::source_location site) noexcept {
  detail::schedule_point();
  OnceWaiter self;
  if (state_.compare_exchange(self.older, kRunning, detail::kAcquire)) {
    runner_.set({detail::current_holder() | detail::Hold::kGuarded, site});
    return true;
  }
  for (detail::Backoff backoff; (self.runner = runner_.get()).who == 0;) backoff.pause();
  while (self.older != kDone) {
    std::uintptr_t seen = self.older;
    if (state_.compare_exchange(seen, reinterpret_cast<std::uintptr_t>(&self))) {
      const detail::Blocked blocked(detail::current_waiter().notes(), OnceWaiter::look, &self);
      self.sleep({"Once::call", this, site});
      break;
    }
    self.older = seen;
  }
  return false;
}

void Once::finish() noexcept {
  std::uintptr_t state = state_.exchange(kDone);
  if (state == kRunning) return;
  while (state != kRunning) {
    auto* waiter = reinterpret_cast<OnceWaiter*>(state);
    state = waiter->older;
    waiter->wake();
  }
  detail::schedule_point();
}

}  // namespace goro
