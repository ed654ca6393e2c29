#include "os/fatal.h"

#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <iostream>

#include <absl/strings/str_format.h>

#include <goro/detail/sanitizers.h>
#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/run.h>

#include "os/thread_locals.h"

namespace goro::detail {
namespace {

constinit std::atomic<void (*)() noexcept> extra_flush = nullptr;

void flush_output() noexcept {
  if (const auto flush = extra_flush.load()) flush();
  try {
    std::cout.flush();
    std::clog.flush();
    std::wcout.flush();
  } catch (const std::ios_base::failure&) {  // Nobody to tell
  }
  static_cast<void>(std::fflush(stdout));
  // fflush(nullptr) takes every stream's lock, and a fiber that waits for input holds stdin's.
  if (ftrylockfile(stdin) == 0) {
    static_cast<void>(std::fflush(nullptr));
  } else {
    fcloseall();  // It flushes without waiting, as exit() does.
  }
}

void begin_report() noexcept {
  // The first report is the one to read; a second failure waits for the exit.
  static constinit std::atomic<const void*> reporter = nullptr;
  const void* first = nullptr;
  if (reporter.compare_exchange_strong(first, thread_token())) return flush_output();
  while (first != thread_token()) pause();
}

}  // namespace

constinit std::atomic<bool> forked_from_runtime = false;

void flush_at_exit(void (*flush)() noexcept) noexcept { extra_flush.store(flush); }

void fail_after_fork() noexcept {
  // The buffered output is the parent's to flush.
  write_to_stderr(
      "goro: fatal: goro was used in a child of fork(), which has none of its threads. "
      "Call exec or _exit after fork, or fork while no runtime exists.\n");
  exit_after_report();
}

void write_to_stderr(std::string_view text) noexcept {
  while (!text.empty()) {
    const ssize_t written = write(STDERR_FILENO, text.data(), text.size());
    if (written < 0 && errno != EINTR) return;
    if (written > 0) text.remove_prefix(static_cast<std::size_t>(written));
  }
}

void exit_after_report() noexcept {
  // Not _exit(), where ThreadSanitizer would object to leaving from scheduler code.
  for (;;) syscall(SYS_exit_group, 2);
}

void report_and_exit(std::string_view report) noexcept {
  begin_report();
  write_to_stderr(report);
  exit_after_report();
}

void fatal(std::string_view message) noexcept {
  // In pieces, since memory may have run out.
  begin_report();
  write_to_stderr("goro: fatal: ");
  write_to_stderr(message);
  report_and_exit("\n");
}

void panic(const char* message) { throw Panic(message); }

void flush_and_exit(int status) noexcept {
  flush_output();
  // Only this way out lets ThreadSanitizer turn its reports into a failing status.
  if (tsan_present()) _exit(status);
  std::quick_exit(status);
}

void fail_out_of_memory(const char* purpose, std::size_t size) noexcept {
  std::array<char, 128> limit = {};
  rlimit value{};
  if (getrlimit(RLIMIT_AS, &value) == 0 && value.rlim_cur != RLIM_INFINITY) {
    absl::SNPrintF(limit.data(), limit.size(),
                   "The address space is limited to %d KiB (RLIMIT_AS, ulimit -v).",
                   value.rlim_cur / 1024);
  } else if (getrlimit(RLIMIT_DATA, &value) == 0 && value.rlim_cur != RLIM_INFINITY) {
    absl::SNPrintF(limit.data(), limit.size(),
                   "Private memory is limited to %d KiB (RLIMIT_DATA, ulimit -d).",
                   value.rlim_cur / 1024);
  } else {
    absl::SNPrintF(limit.data(), limit.size(),
                   "Check free memory, vm.overcommit_memory and vm.max_map_count.");
  }
  std::array<char, 384> message = {};
  absl::SNPrintF(message.data(), message.size(), "out of memory: no %d bytes for %s. %s", size,
                 purpose, limit.data());
  fatal(message.data());
}

}  // namespace goro::detail
