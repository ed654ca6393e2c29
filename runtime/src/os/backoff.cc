#include "os/backoff.h"

#include <sched.h>

#include <cerrno>
#include <ctime>

#include <goro/detail/spin_lock.h>

#include "os/fatal.h"
#include "os/sanitizer_support.h"
#include "os/thread_locals.h"

namespace goro::detail {
namespace {

[[gnu::tls_model("initial-exec")]] constinit thread_local AtomicTime* backoff_mark = nullptr;

}  // namespace

GORO_OPAQUE void report_backoffs_to(AtomicTime* mark) noexcept { backoff_mark = mark; }

GORO_OPAQUE void Backoff::pause() noexcept {
  constexpr unsigned kSpinRounds = 16;
  constexpr unsigned kYieldRounds = 64;
  if (rounds_ < kSpinRounds) {
    for (unsigned spin = 0; spin <= rounds_ / 2; ++spin) cpu_relax();
    ++rounds_;
    return;
  }
  const SchedulerCode unobserved;
  AtomicTime* const mark = backoff_mark;
  if (mark != nullptr) mark->store(kNoDeadline, kRelaxed);
  if (rounds_ < kYieldRounds) {
    sched_yield();
    ++rounds_;
  } else {
    // Yielding does not help a thread of lower priority, or one that a fork left behind.
    refuse_if_forked();
    const timespec nap = to_timespec(std::chrono::microseconds(20));
    const int saved_errno = errno;
    nanosleep(&nap, nullptr);
    errno = saved_errno;
  }
  if (mark != nullptr) mark->store(real_now(), kRelaxed);
}

}  // namespace goro::detail
