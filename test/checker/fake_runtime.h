// Stands in for the runtime beneath the channel: the real Waiter and ThreadParker, over the
// checker's threads, memory and futex.
#pragma once

#include <functional>

#include <goro/detail/waiter.h>

#include "os/thread_parker.h"

namespace goro::checker {

// Waits as a plain thread does, and takes interrupts as a fiber does.
class CheckedWaiter final : public detail::Waiter {
 public:
  // Becomes the current_waiter() of `thread`. `on_park` runs when a published wait suspends.
  static CheckedWaiter& create(std::size_t thread, std::function<void()> on_park);
  void destroy();

 private:
  explicit CheckedWaiter(std::size_t thread) : thread_(thread) {}

  void suspend(Clock::time_point deadline) noexcept override;
  void resume() noexcept override { parker_.notify(); }
  [[nodiscard]] bool accepts_interrupts() const noexcept override { return true; }

  detail::ThreadParker parker_;
  const std::size_t thread_;
};

// What the code under test has reported since the run began.
struct Tally {
  int quiet_threads = 0;
  std::int64_t segments = 0;
};
inline Tally tally;

}  // namespace goro::checker
