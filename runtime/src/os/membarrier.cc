#include "os/membarrier.h"

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>

#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>

namespace goro::detail {
namespace {

constinit std::atomic<bool> membarrier_works = false;

// Returns 0 or the error, and leaves errno alone: it may be a fiber's.
int membarrier(int command) noexcept {
  const int saved = errno;
  const int error = syscall(SYS_membarrier, command, 0, 0) == 0 ? 0 : errno;
  errno = saved;
  return error;
}

}  // namespace

void prepare_to_fence_all_cores() noexcept {
  membarrier_works.store(membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) == 0 &&
                         membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) == 0);
}

bool can_fence_all_cores() noexcept { return membarrier_works.load(); }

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

}  // namespace goro::detail
