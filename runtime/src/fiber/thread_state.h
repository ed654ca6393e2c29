// What each thread knows about its part in goro.
//
// `thread_state` is named only in GORO_OPAQUE functions, and everyone else calls this_thread() anew
// after each park.
#pragma once

#include <cstdint>
#include <utility>

#include <goro/clock.h>

#include "os/sanitizer_support.h"
#include "os/thread_locals.h"
#include "os/time.h"

namespace goro::detail {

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
};

[[gnu::tls_model("initial-exec")]] extern constinit thread_local ThreadState thread_state;

ThreadState& this_thread() noexcept;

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

}  // namespace goro::detail
