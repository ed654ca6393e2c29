// What each thread knows about its part in goro.
//
// Compilers assume that a function stays on one thread, and keep the address of a thread_local
// across calls. A fiber does not stay. So `thread_state` is named only in GORO_OPAQUE functions
// that never park, and everyone else calls this_thread() anew after each park.
#pragma once

#include <cstdint>
#include <utility>

#include <goro/clock.h>

#include "sanitizer_support.h"

#if defined(__clang__)
#define GORO_OPAQUE [[gnu::noinline]]
#else
#define GORO_OPAQUE [[gnu::noipa]]
#endif

namespace goro::detail {

class BlockCache;
class FiberState;
class PlainThread;
class Runtime;
class Worker;

// The part that run() and simulate() replace while they borrow their caller's thread.
struct ThreadRole {
  FiberState* fiber = nullptr;  // null between fibers
  Worker* worker = nullptr;
  Runtime* runtime = nullptr;
  const Clock::time_point* virtual_time = nullptr;  // set inside a simulation
  std::uint64_t random_state = 0;
};

struct ThreadState {
  ThreadRole role;
  // Made on first use, and destroyed when the thread ends.
  PlainThread* plain = nullptr;
  BlockCache* blocks = nullptr;
};

[[gnu::tls_model("initial-exec")]] extern constinit thread_local ThreadState thread_state;

ThreadState& this_thread() noexcept;

// Has `plain` and `blocks` destroyed when the calling thread ends.
void clean_up_at_thread_exit() noexcept;

// Gives the calling thread another role for a scope, in which it must not change threads.
class ScopedRole {
 public:
  explicit ScopedRole(const ThreadRole& role) noexcept : saved_(exchange(role)) {}
  ScopedRole(const ScopedRole&) = delete;
  ScopedRole& operator=(const ScopedRole&) = delete;
  ~ScopedRole() { exchange(saved_); }

 private:
  static ThreadRole exchange(const ThreadRole& role) noexcept {
    const SchedulerCode unobserved;
    return std::exchange(this_thread().role, role);
  }

  ThreadRole saved_;
};

// The steady clock, even inside a simulation.
inline Clock::time_point real_now() noexcept { return std::chrono::steady_clock::now(); }

inline Clock::time_point saturating_add(Clock::time_point time, Clock::duration delay) noexcept {
  if (delay <= Clock::duration::zero()) return time;
  return delay >= kNoDeadline - time ? kNoDeadline : time + delay;
}

}  // namespace goro::detail
