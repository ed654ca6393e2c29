// The small services that the runtime offers the layers above it.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace goro::detail {

// Throws Panic, out of line.
[[noreturn]] void panic(const char* message);

// Prints "goro: fatal: <message>", flushes output and exits with status 2.
[[noreturn]] void fatal(std::string_view message) noexcept;

// Cache-line aligned memory from a bounded per-thread cache. Running out is fatal, with a message.
// A block may be freed on any thread, with the size and alignment that it was allocated with.
[[nodiscard]] void* allocate_block(std::size_t size, std::size_t alignment) noexcept;
void free_block(void* block, std::size_t size, std::size_t alignment) noexcept;

// Uniform in [0, bound). Inside simulate() it comes from the seed.
std::uint32_t random_below(std::uint32_t bound) noexcept;

// Whether a wait would block the calling thread, as it runs no fiber.
bool on_plain_thread() noexcept;

// Valgrind warns of each system call that it does not know, so optional ones are left out there.
bool under_valgrind() noexcept;

// Whether the caller runs inside simulate().
bool in_simulation() noexcept;

extern std::atomic<int> running_simulations;
void yield_if_simulated() noexcept;

// Opens every call that could block or wake someone: inside simulate(), another fiber may run here.
// Call it before taking any SpinLock or opening a wait. Outside a fiber it does nothing.
inline void schedule_point() noexcept {
  if (running_simulations.load(std::memory_order_relaxed) != 0) [[unlikely]] {
    yield_if_simulated();
  }
}

// Tells the scheduler when an object moves between threads, so that it can keep fibers that share
// data on one worker. `last_thread` is the object's record of its last user, zero at first;
// `cache_lines` estimates how many lines followed the object here.
void note_use(std::uint32_t& last_thread, unsigned cache_lines) noexcept;

// Process-wide counts for stats().
enum class Counter : std::uint8_t { kSegments, kPoisonedCells };
void add_to_counter(Counter counter, std::int64_t delta) noexcept;

}  // namespace goro::detail
