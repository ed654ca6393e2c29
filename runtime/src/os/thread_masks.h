// The CPU mask and signal mask of the thread that makes one, to put back later.
#pragma once

#include <sched.h>
#include <signal.h>

#include <array>

namespace goro::detail {

using CpuMask = std::array<cpu_set_t, 8>;  // 8,192 CPUs: the most that Linux can be built for

class ThreadMasks {
 public:
  ThreadMasks() noexcept : has_cpus_(sched_getaffinity(0, sizeof(cpus_), cpus_.data()) == 0) {
    pthread_sigmask(SIG_SETMASK, nullptr, &signals_);
  }

  // Writes only what has changed: a CPU mask that was never set follows the cgroup's.
  void restore() const noexcept {
    const ThreadMasks now;
    if (has_cpus_ && !CPU_EQUAL_S(sizeof(cpus_), cpus_.data(), now.cpus_.data())) {
      sched_setaffinity(0, sizeof(cpus_), cpus_.data());
    }
    pthread_sigmask(SIG_SETMASK, &signals_, nullptr);
  }

 private:
  CpuMask cpus_ = {};
  bool has_cpus_;
  sigset_t signals_ = {};
};

}  // namespace goro::detail
