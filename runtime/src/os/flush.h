// Flushing a process's buffered output while its other threads run on, holding what they like.
//
// Invariants:
//  - Nothing here waits for a lock, a reader or the program's own code without a limit.
//  - A stream that is stuck does not keep the others from being flushed.
//  - The usual case starts no thread: the longer an exit takes, the longer other fibers run beside
//    a main function that has gone.
#pragma once

#include <goro/clock.h>

#include "os/patient_write.h"

namespace goro::detail {

// Flushes the standard streams and every FILE. Returns false if some output was given up.
bool flush_streams(Clock::duration patience) noexcept;

// Runs `work(argument)` on a thread of its own, and leaves it behind at the deadline. Returns
// whether it finished. `outlet` is where the work may be stuck writing.
bool finish_by(Clock::time_point deadline, Outlet outlet, void* (*work)(void*),
               void* argument = nullptr) noexcept;

}  // namespace goro::detail
