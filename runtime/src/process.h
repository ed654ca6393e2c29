// Living inside somebody else's process: fork, dlclose and exit.
#pragma once

#include <atomic>
#include <string_view>

namespace goro::detail {

// Installs the fork and stack-overflow handlers, once.
void prepare_process() noexcept;

// Threads and handlers outlive dlclose(), so the code that they run must too.
void keep_library_loaded() noexcept;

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

}  // namespace goro::detail
