// Looking into a running program.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>

#include <goro/clock.h>
#include <goro/detail/requirements.h>

namespace goro {

// The fibers of the caller's runtime or, on a plain thread, of every runtime. For each: its id and
// name, what it waits for, where and for about how long, who holds that, its spawn site and its
// symbolised stack. A fiber that is on another thread at that moment is listed without a stack.
// Many fibers that wait at one place are counted, and one of them is shown. Cycles come first.
std::string dump_fibers();

// What find_stalls() found.
struct Stalls {
  // Rings of fibers that wait for each other, in a Mutex, an RWMutex, a Once, a join, or the wait()
  // of a group whose go() started them. None of these fibers will ever run, unless another one
  // interrupts it or unlocks what it did not lock.
  std::size_t cycles = 0;
  // Other fibers that have waited long, for anything but a sleep. They may just be idle.
  std::size_t suspects = 0;
  // Both, as in dump_fibers(), with the fibers that they wait for. Empty if there are none.
  std::string report;
};

namespace detail {
Stalls find_stalls(Clock::duration long_wait);
}  // namespace detail

// Looks for stuck fibers among those that dump_fibers() lists, while the program runs on. Timers,
// sockets and other threads hide nothing from it. In a simulation no wait counts as long.
template <class Rep, class Period>
[[nodiscard]] Stalls find_stalls(std::chrono::duration<Rep, Period> long_wait) {
  return detail::find_stalls(detail::to_clock_duration(long_wait));
}
[[nodiscard]] inline Stalls find_stalls() { return goro::find_stalls(std::chrono::minutes(1)); }

// Counts taken while the program runs, so they need not agree with each other exactly.
struct Stats {
  // Of the caller's runtime or, on a plain thread, summed over every runtime:
  std::size_t fibers = 0;    // spawned and not finished
  std::size_t workers = 0;   // how many fibers may run at once
  std::size_t threads = 0;   // worker threads alive, spares included
  std::uint64_t steals = 0;  // times that one worker took fibers from another
  std::size_t stacks = 0;    // held by a fiber; one that has not started holds none

  // Of the whole process:
  std::size_t segments = 0;          // channel segments in use, besides each channel's built-in one
  std::uint64_t poisoned_cells = 0;  // cells that a receiver broke because its sender was late
};

Stats stats();

}  // namespace goro
