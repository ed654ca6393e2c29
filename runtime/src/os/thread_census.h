// Decides whether anything in the process could still wake a fiber.
//
// Every thread that sleeps inside goro with nothing to wake up for is counted here: idle workers
// with no timers or descriptors, resting monitors, plain threads in a wait without a deadline. If
// the kernel knows of no other thread but the caller, and nobody came or went while we asked it,
// the process is deadlocked. The count may be too low for a moment, but is never too high while
// the threads in it could act.
#pragma once

namespace goro::detail {

void census_enter() noexcept;
void census_leave() noexcept;
// For the child of a fork, which has one thread.
void census_reset() noexcept;

bool every_other_thread_is_quiet() noexcept;

}  // namespace goro::detail
