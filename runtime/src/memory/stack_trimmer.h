// Decides when the memory of unused stacks goes back to the system. For one thread at a time.
#pragma once

#include <cstddef>

#include <goro/clock.h>

#include "memory/stack_pool.h"

namespace goro::detail {

class StackTrimmer {
 public:
  explicit StackTrimmer(StackPool& stacks) noexcept : stacks_(stacks) {}

  // Works for about a millisecond at most. Returns when to call again, if not before.
  Clock::time_point trim(Clock::time_point now, bool is_idle) noexcept;

 private:
  StackPool& stacks_;
  Clock::time_point next_trim_ = kNoDeadline;
  std::size_t trimmed_stacks_ = 0;
};

}  // namespace goro::detail
