// Turns a fault in a stack's guard into a report that names the fiber.
#pragma once

#include <cstddef>

namespace goro::detail {

// Takes over SIGSEGV. Other faults go to whichever handler was there before.
void install_overflow_handler() noexcept;

// Gives the calling thread a stack for that handler to run on, unless it has one.
class SignalStack {
 public:
  SignalStack() noexcept;
  SignalStack(const SignalStack&) = delete;
  SignalStack& operator=(const SignalStack&) = delete;
  ~SignalStack();

 private:
  void* memory_ = nullptr;
};

}  // namespace goro::detail
