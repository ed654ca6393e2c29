#include "os/biased_lock.h"

#include <mutex>
#include <utility>

#include "os/membarrier.h"
#include "os/thread_locals.h"

namespace goro::detail {
namespace {

constinit std::atomic<int> suspensions = 0;

}  // namespace

void BiasedLock::lock() noexcept {
  spin_lock_.lock();
  if (owner_ == nullptr || owner_ == thread_token()) return;
  was_visited_ = true;
  if (!biased_.load(kRelaxed)) return;
  biased_.store(false);
  fence_all_cores();
  for (Backoff backoff; inside_.load(kAcquire);) backoff.pause();
}

bool BiasedLock::review() noexcept {
  const std::lock_guard guard(spin_lock_);
  owner_ = thread_token();
  if (!std::exchange(was_visited_, false) && suspensions.load() == 0 && can_fence_all_cores()) {
    biased_.store(true, kRelaxed);
  }
  return biased_.load(kRelaxed);
}

void BiasedLock::disown() noexcept {
  const std::lock_guard guard(spin_lock_);
  biased_.store(false, kRelaxed);
  owner_ = nullptr;
}

BiasedLock::Suspension::Suspension() noexcept { suspensions.fetch_add(1); }

BiasedLock::Suspension::~Suspension() { suspensions.fetch_sub(1); }

}  // namespace goro::detail
