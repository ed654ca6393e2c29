// The waiter of a thread that is not running a fiber.
#pragma once

#include <goro/detail/waiter.h>

#include "fiber/local_values.h"
#include "fiber/thread_state.h"
#include "os/fatal.h"
#include "os/thread_parker.h"

namespace goro::detail {

// Waiter::suspend() for a waiter that blocks its thread.
template <class TryTimeOut>
void block_thread(ThreadParker& parker, Clock::time_point deadline, TryTimeOut try_time_out) {
  if (deadline != kNoDeadline && (parker.wait_until(deadline, Quiet::kNo) || try_time_out()))
    return;
  parker.wait_until(kNoDeadline, Quiet::kYes);
}

class PlainThread final : public Waiter {
 public:
  static PlainThread& current() noexcept {
    ThreadState& state = this_thread();
    if (state.plain == nullptr) {
      state.plain = new PlainThread;
      at_thread_exit<destroy_current>();
    }
    return *state.plain;
  }

  LocalValues& locals() noexcept { return locals_; }

 private:
  static void destroy_current();

  void suspend(Clock::time_point deadline) noexcept override {
    refuse_if_forked();
    // Spinning may yield the processor, and so overshoot a deadline.
    if (deadline == kNoDeadline && parker_.spin()) return;
    block_thread(parker_, deadline, [this] { return try_time_out(); });
  }
  void resume() noexcept override { parker_.notify(); }
  [[nodiscard]] bool accepts_interrupts() const noexcept override { return false; }

  ThreadParker parker_;
  LocalValues locals_;
};

}  // namespace goro::detail
