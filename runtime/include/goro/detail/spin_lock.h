// Waiting for another thread that is a few instructions from done, unless it was descheduled.
#pragma once

#include <goro/detail/atomic.h>

namespace goro::detail {

// Tells the processor that this is a spin loop.
inline void cpu_relax() noexcept {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("isb");
#endif
}

// Spins at first, then gives up the thread's time slice. It never switches fibers.
class Backoff {
 public:
  void pause() noexcept;

 private:
  unsigned rounds_ = 0;
};

// For short sections that never park. unlock() is a single store, so the next holder may free it.
template <class Flag>
class BasicSpinLock {
 public:
  void lock() noexcept {
    if (held_.exchange(true, kAcquire)) [[unlikely]] {
      lock_contended();
    }
  }
  void unlock() noexcept { held_.store(false, kRelease); }

 private:
  [[gnu::noinline]] void lock_contended() noexcept {
    Backoff backoff;
    do {
      backoff.pause();
    } while (held_.load(kRelaxed) || held_.exchange(true, kAcquire));
  }

  Flag held_;
};

using SpinLock = BasicSpinLock<Atomic<bool>>;
// One that guards only the library's own data: see InnerAtomic.
using InnerSpinLock = BasicSpinLock<InnerAtomic<bool>>;

}  // namespace goro::detail
