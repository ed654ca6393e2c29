// Making LeakSanitizer see fibers as they are. It scans every stack in full, so a dead frame would
// hide a leak. It overlooks the "fake" stacks to which AddressSanitizer moves a parked fiber's
// variables, so a live one would seem to be a leak.
#pragma once

namespace goro::detail {

struct Stack;

// For a checker that runs without goro's default options.
void warn_if_leaks_would_be_missed() noexcept;

// Zeroes a stack that nobody runs on.
void erase_dead_frames(const Stack& stack) noexcept;
// Zeroes the caller's own stack, below the caller.
void erase_frames_below_caller(const Stack& stack) noexcept;

// Under AddressSanitizer, these surround each switch. Null stands for a thread's own stack.
void before_sanitized_switch(Stack* leaving) noexcept;
void after_sanitized_switch() noexcept;

// While one exists, no such switch is under way: each fiber stays parked, or stays on its thread.
class SwitchesHeld {
 public:
  SwitchesHeld() noexcept;
  SwitchesHeld(const SwitchesHeld&) = delete;
  SwitchesHeld& operator=(const SwitchesHeld&) = delete;
  ~SwitchesHeld();
};

// Shows the checker the fake frames of the fiber that is parked in `context`, unless that is null.
void keep_fake_frames(const Stack& stack, const void* context) noexcept;

}  // namespace goro::detail
