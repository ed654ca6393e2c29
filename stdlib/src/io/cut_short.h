#pragma once

#include <absl/status/status.h>

#include <goro/detail/waiter.h>

namespace goro::detail {

// For a call that was interrupted after it had had an effect, and so may not throw: leaves the
// interrupt for the fiber's next wait, and returns what the call fails with.
inline absl::Status cut_short_by_interrupt() {
  current_waiter().interrupt();
  return absl::CancelledError("interrupted part-way");
}

}  // namespace goro::detail
