// Lets the monitor tell a thread that waits inside goro from one that a fiber holds.
#pragma once

#include "os/time.h"

namespace goro::detail {

// From now on `mark`, unless it is null, shows when the calling thread last gave up the processor
// in a Backoff, or kNoDeadline while it does.
void report_backoffs_to(AtomicTime* mark) noexcept;

}  // namespace goro::detail
