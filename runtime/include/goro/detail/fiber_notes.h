// What each fiber and plain thread keeps for the layers above the scheduler, mostly for reports.
#pragma once

#include <atomic>
#include <cstdint>

#include <goro/clock.h>
#include <goro/detail/atomic.h>
#include <goro/detail/spin_lock.h>

namespace goro::detail {

// Real time in ticks of 17 ms, modulo two years. The scheduler keeps it fresh while fibers run, so
// that a wait is dated with no reading of the clock.
class alignas(kCacheLine) CoarseClock {
 public:
  using Ticks = std::uint32_t;
  static constexpr Clock::duration kTick{1 << 24};

  static Ticks ticks_at(Clock::time_point time) noexcept {
    return static_cast<Ticks>(time.time_since_epoch() / kTick);
  }

  [[nodiscard]] Ticks now() const noexcept { return now_.load(kRelaxed); }
  // From any thread, at any rate: it writes about once a tick.
  void advance(Clock::time_point real_time) noexcept {
    if (const Ticks ticks = ticks_at(real_time); ticks != now()) now_.store(ticks, kRelaxed);
  }

 private:
  std::atomic<Ticks> now_ = 0;
};

inline constinit CoarseClock coarse_clock;

class Blocked;
struct Nesting;

// Only their owner writes them.
struct FiberNotes {
  void date_wait() noexcept { wait_began.store(coarse_clock.now(), kRelaxed); }

  std::atomic<Blocked*> blocked = nullptr;   // see blocked.h
  std::atomic<const void*> group = nullptr;  // the WaitGroup that counts this fiber until it ends
  Nesting* nesting = nullptr;                // see call_shallowly()
  std::atomic<CoarseClock::Ticks> wait_began = 0;
  InnerSpinLock lock;  // keeps `blocked`, and what it looks at, from going away
};

}  // namespace goro::detail
