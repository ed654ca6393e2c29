// Turns a fault in a stack's guard into a report that names the fiber.
#pragma once

#include <signal.h>

namespace goro::detail {

// Takes over SIGSEGV. Other faults go to whichever handler was there before.
void install_overflow_handler() noexcept;

// Lets that handler run on the calling thread: unblocks the signals that faults raise, and gives
// the thread a stack for them unless it has one.
class SignalStack {
 public:
  SignalStack() noexcept;
  SignalStack(const SignalStack&) = delete;
  SignalStack& operator=(const SignalStack&) = delete;
  ~SignalStack();

 private:
  void* memory_ = nullptr;
  sigset_t were_blocked_{};
};

}  // namespace goro::detail
