// A deterministic model of a machine with many cores, on which real code runs in virtual time.
//
// Invariants:
//  - Of the tasks that have a core, the one whose clock is furthest behind acts next. So memory is
//    sequentially consistent, and a run depends on nothing but its settings.
//  - A cache line is held by one writer or by any number of readers. It moves for one writer at a
//    time, in the order of asking; readers who ask in a row share one move.
//  - Only observed code takes time: see observed.h. Whatever is declared here is not observed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <iosfwd>

namespace bench::model {

using Picoseconds = std::int64_t;
inline constexpr Picoseconds kNanosecond = 1000;
inline constexpr std::size_t kMaxCores = 128;

// What a core spends when no line has to move. docs/timing-model.md says how they were checked.
namespace cost {
inline constexpr Picoseconds kAccess = 300;  // with the arithmetic around it
inline constexpr Picoseconds kReadModifyWrite = 5 * kNanosecond;
inline constexpr Picoseconds kPause = 20 * kNanosecond;
inline constexpr Picoseconds kYield = 500 * kNanosecond;
inline constexpr Picoseconds kSwitch = 15 * kNanosecond;
inline constexpr Picoseconds kClock = 30 * kNanosecond;
inline constexpr Picoseconds kAllocation = 3 * kNanosecond;
inline constexpr Picoseconds kWorkStep = 1500;
}  // namespace cost

enum class Access : std::uint8_t { kLoad, kStore, kReadModifyWrite, kPrefetch };

// Totals over all cores.
struct Counts {
  std::uint64_t line_moves = 0;
  std::uint64_t read_modify_writes = 0;
  std::uint64_t pauses = 0;
  std::uint64_t parks = 0;
  std::uint64_t poisoned_cells = 0;
};
Counts& counts() noexcept;
void count_poisoned_cell() noexcept;

// --- Outside the machine ---

struct Task;

// Tasks take cores in the order in which they are added. Those left over wait for one.
void add_task(std::function<void()> body);
// Runs the tasks to their end, and fails if some stay parked.
void run(std::size_t cores, Picoseconds line_move);
// The code addresses that waited longest for cache lines, for addr2line.
void print_profile(std::ostream& out);

// --- On a task ---

// Takes the time of an access that the code at `site` is about to make. Outside a task it is free.
void access(const volatile void* address, std::size_t size, Access kind, const void* site) noexcept;
void spend(Picoseconds time) noexcept;
[[nodiscard]] Picoseconds now() noexcept;

[[nodiscard]] Task& this_task() noexcept;
[[nodiscard]] std::size_t this_core() noexcept;
// One pointer for the task's own use.
[[nodiscard]] void*& task_local() noexcept;

// Gives up the core until unpark(), which may come first. The scheduler is ideal: a woken task
// takes its last core, or any idle one, or else the next that falls free.
void park() noexcept;
void unpark(Task& task) noexcept;

// Like the runtime's block cache, these reuse what the core freed last, and pass a surplus on.
[[nodiscard]] void* allocate(std::size_t size, std::size_t alignment) noexcept;
void release(void* block, std::size_t size) noexcept;

// Uniform in [0, bound), and the same in every run.
[[nodiscard]] std::uint32_t random_below(std::uint32_t bound) noexcept;

}  // namespace bench::model
