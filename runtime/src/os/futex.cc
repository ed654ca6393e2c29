// The two ways in which a thread waits for another: backing off, and the futex.
#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>

#include <goro/detail/spin_lock.h>

#include "os/fatal.h"
#include "os/thread_parker.h"
#include "os/time.h"

namespace goro::detail {

void Backoff::pause() noexcept {
  constexpr unsigned kSpinRounds = 16;
  constexpr unsigned kYieldRounds = 64;
  if (rounds_ < kSpinRounds) {
    for (unsigned spin = 0; spin <= rounds_ / 2; ++spin) cpu_relax();
  } else if (rounds_ < kYieldRounds) {
    sched_yield();
  } else {
    // Yielding does not help a thread of lower priority, or one that a fork left behind.
    refuse_if_forked();
    const timespec nap = to_timespec(std::chrono::microseconds(20));
    const int saved_errno = errno;
    nanosleep(&nap, nullptr);
    errno = saved_errno;
    return;
  }
  ++rounds_;
}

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
