// Ending the process: flushing, and the last words.
//
// Invariants:
//  - The first thread to begin an exit or a report decides the status. Others wait for it, but not
//    for ever.
//  - Each way out ends, whatever other threads hold and whoever reads the output.
#pragma once

#include <unistd.h>

#include <atomic>
#include <cstddef>
#include <string_view>

namespace goro::detail {

// In a new child. One that was forked while a runtime existed has that runtime's memory, but none
// of its threads.
void note_fork(bool had_runtime) noexcept;

extern std::atomic<bool> has_forked;
void on_use_after_fork() noexcept;

// Ends such a child with a report. In any other, it resumes what the fork suspended.
inline void refuse_if_forked() noexcept {
  if (has_forked.load(std::memory_order_relaxed)) [[unlikely]] {
    on_use_after_fork();
  }
}

// Unbuffered, and safe in a signal handler. Gives up on a reader that has stopped.
void write_to_stderr(std::string_view text) noexcept;

// The start of an orderly exit: flushes output, and holds back later reports.
void begin_exit() noexcept;

// Sleeps for longer than another thread's exit should take.
void wait_for_other_exit() noexcept;

// Called on the dying thread after a report, just before the exit. Must be safe in a signal
// handler.
inline constinit std::atomic<void (*)() noexcept> last_words = nullptr;

// Standard error, or once a report has begun, what reserve_stderr() gave.
inline constinit std::atomic<int> report_fd = STDERR_FILENO;

// Exits with status 2, at once.
[[noreturn]] void exit_after_report() noexcept;

// Flushes output, prints `report` and exits with status 2.
[[noreturn]] void report_and_exit(std::string_view report) noexcept;

// Describes the limits that may have caused an allocation to fail, and exits.
[[noreturn]] void fail_out_of_memory(const char* purpose, std::size_t size) noexcept;

// Has `flush` called whenever output is flushed on the way out. There is room for one.
void flush_at_exit(void (*flush)() noexcept) noexcept;

}  // namespace goro::detail
