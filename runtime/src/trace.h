// GORO_TRACE: a timeline in the trace-event format, with a track per fiber.
//
// Invariants:
//  - One lock guards a small buffer, which is written out whenever it fills. Besides that, the
//    trace keeps a few words per live fiber.
//  - The file is complete JSON after every write, so it opens even if the process is killed.
#pragma once

#include <atomic>

namespace goro::detail {
class FiberState;
}  // namespace goro::detail

namespace goro::detail::trace {

extern std::atomic<bool> is_on;

inline bool enabled() noexcept {
  return __builtin_expect(static_cast<long>(is_on.load(std::memory_order_relaxed)), 0) != 0;
}

// Opens the file that GORO_TRACE names, unless one is open. Throws Panic if it cannot.
void start_if_requested();
// Writes out everything so far, unfinished runs and waits included.
void flush() noexcept;
// For the child of a fork: the file is its parent's.
inline void abandon() noexcept { is_on.store(false, std::memory_order_relaxed); }

// The calling fiber or thread has spawned or woken `fiber`.
void on_wake(const FiberState& fiber) noexcept;
void on_run(const FiberState& fiber) noexcept;
void on_park(const FiberState& fiber) noexcept;
void on_yield(const FiberState& fiber) noexcept;
void on_finish(const FiberState& fiber) noexcept;

}  // namespace goro::detail::trace
