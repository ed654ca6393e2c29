// Ending the process: flushing, and the last words.
#pragma once

#include <atomic>
#include <cstddef>
#include <string_view>

namespace goro::detail {

// Set in a child that was forked while a runtime existed: it has the runtime's memory, but none of
// its threads.
extern std::atomic<bool> forked_from_runtime;
[[noreturn]] void fail_after_fork() noexcept;

inline void refuse_if_forked() noexcept {
  if (forked_from_runtime.load(std::memory_order_relaxed)) [[unlikely]] {
    fail_after_fork();
  }
}

// Unbuffered, and safe in a signal handler.
void write_to_stderr(std::string_view text) noexcept;

// Exits with status 2, at once.
[[noreturn]] void exit_after_report() noexcept;

// Flushes output, prints `report` and exits with status 2.
[[noreturn]] void report_and_exit(std::string_view report) noexcept;

// Describes the limits that may have caused an allocation to fail, and exits.
[[noreturn]] void fail_out_of_memory(const char* purpose, std::size_t size) noexcept;

// Has `flush` called whenever output is flushed on the way out. There is room for one.
void flush_at_exit(void (*flush)() noexcept) noexcept;

}  // namespace goro::detail
