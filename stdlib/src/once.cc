// The waiters form a stack in the state word, so one exchange both publishes the result and takes
// them all. The Once may be destroyed right after it.
#include <goro/detail/services.h>
#include <goro/once.h>

#include "sleeper.h"

namespace goro {
namespace {

struct OnceWaiter : detail::Sleeper {
  std::uintptr_t older = 0;
};

}  // namespace

bool Once::begin(std::source_location site) noexcept {
  detail::schedule_point();
  OnceWaiter self;
  if (state_.compare_exchange(self.older, kRunning, detail::kAcquire)) return true;
  while (self.older != kDone) {
    std::uintptr_t seen = self.older;
    if (state_.compare_exchange(seen, reinterpret_cast<std::uintptr_t>(&self))) {
      self.sleep({"Once::call", this, site});
      break;
    }
    self.older = seen;
  }
  return false;
}

void Once::finish() noexcept {
  for (std::uintptr_t state = state_.exchange(kDone); state != kRunning;) {
    auto* waiter = reinterpret_cast<OnceWaiter*>(state);
    state = waiter->older;
    waiter->wake();
  }
}

}  // namespace goro
