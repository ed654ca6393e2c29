// The futex calls behind ThreadParker.
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>

#include "os/thread_parker.h"
#include "os/time.h"

namespace goro::detail {

bool futex_wait(Atomic<std::uint32_t>& word, std::uint32_t expected,
                Clock::time_point deadline) noexcept {
  if (deadline <= Clock::time_point()) return false;
  const timespec limit = to_timespec(deadline.time_since_epoch());
  const int saved_errno = errno;
  const bool timed_out =
      syscall(SYS_futex, &word, FUTEX_WAIT_BITSET_PRIVATE, expected,
              deadline == kNoDeadline ? nullptr : &limit, nullptr, FUTEX_BITSET_MATCH_ANY) != 0 &&
      errno == ETIMEDOUT;
  errno = saved_errno;
  return !timed_out;
}

void futex_wake(const Atomic<std::uint32_t>* word) noexcept {
  syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1);
}

}  // namespace goro::detail
