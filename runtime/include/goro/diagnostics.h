// Looking into a running program.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace goro {

// The fibers of the caller's runtime or, on a plain thread, of every runtime. For each: its id and
// name, what it waits for and where, its spawn site and its symbolised stack. A fiber that is on
// another thread at that moment is listed without a stack.
std::string dump_fibers();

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
