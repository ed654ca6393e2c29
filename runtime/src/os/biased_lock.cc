#include "os/biased_lock.h"

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <mutex>
#include <utility>

#include <goro/detail/services.h>

#include "os/thread_locals.h"

namespace goro::detail {
namespace {

constinit std::atomic<bool> can_fence_all_cores = false;
constinit std::atomic<int> suspensions = 0;

// Returns 0 or the error, and leaves errno alone: it may be a fiber's.
int membarrier(int command) noexcept {
  const int saved = errno;
  const int error = syscall(SYS_membarrier, command, 0, 0) == 0 ? 0 : errno;
  errno = saved;
  return error;
}

void fence_all_cores() noexcept {
  for (Backoff backoff;; backoff.pause()) {
    const int error = membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED);
    if (error == 0) return;
    if (error != ENOMEM) {
      fatal(
          "membarrier(2) has stopped working. Allow it in the seccomp filter, or install the "
          "filter before the first fiber starts.");
    }
  }
}

}  // namespace

void BiasedLock::prepare() noexcept {
  can_fence_all_cores.store(membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) == 0 &&
                            membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) == 0);
}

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
  if (!std::exchange(was_visited_, false) && suspensions.load() == 0 &&
      can_fence_all_cores.load()) {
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
