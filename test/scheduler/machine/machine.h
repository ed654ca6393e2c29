// A simulated computer for the scheduler to run on: the checker's threads, with a clock.
//
// Invariants:
//  - Time passes when a thread reads the clock, and when all threads wait. In the second case every
//    store becomes visible to every thread.
//  - Before any step a thread may be stalled, as if the kernel had taken its processor away.
//  - A thread that keeps reading the clock gives way to the others, so only a stall delays it long.
//  - All calls but run() are for code inside a run.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace goro::checker {
class Chooser;
struct RunResult;
}  // namespace goro::checker

namespace goro::machine {

using Time = std::chrono::steady_clock::time_point;
using Duration = Time::duration;
inline constexpr Time kNever = Time::max();

// Calls `program` on a fresh machine, with its library's variables as they were at start-up.
checker::RunResult run(void (*program)(), checker::Chooser& chooser, bool traced);

// Ends the run, without unwinding it.
[[noreturn]] void fail(std::string_view message);
// Adds a line to the trace of a replay.
void note(std::string_view line);
// A number below `bound`, chosen by the search.
std::size_t pick(std::size_t bound);

// --- Threads ---

using ThreadId = std::size_t;
inline constexpr ThreadId kNoThread = 0;

// Returns kNoThread if the machine has no more.
ThreadId start_thread(void* (*body)(void*), void* argument);
void join_thread(ThreadId id);
void detach_thread(ThreadId id);
ThreadId current_thread();
const void* thread_address();
std::size_t live_threads();

// --- Steps ---

// The caller is about to do something that others can see, from the instruction at `place`.
void step(const void* place);
// Only the first half of that, where the engine opens the step. Its end needs resume().
void maybe_stall(const void* place);
// Gives the caller its thread_locals back, after the engine may have run other threads.
void resume();
// How often this run has come to the place of the latest step.
std::uint32_t visits_to_place();

// The caller must wait for another thread.
void spin();
// Orders the caller as a read-modify-write of `address` would.
void synchronize(const void* address, std::memory_order order);
void fence_all_threads();

// --- Time ---

Time read_clock();
// The same, but no time passes and no other thread runs.
Time now();
// Returns false if the deadline came before a wake().
bool sleep_until(Time deadline, const void* address = nullptr);
void wake(const void* address);
// How much of the time since `start` some thread was stalled, at most.
Duration stalled_since(Time start);

}  // namespace goro::machine
