#include "process.h"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <iostream>

#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/run.h>

#include "biased_lock.h"
#include "epoll.h"
#include "runtime.h"
#include "stack_overflow.h"
#include "thread_census.h"
#include "thread_state.h"
#include "trace.h"

namespace goro::detail {
namespace {

void after_fork_in_child() {
  if (Runtime::any_exists()) forked_from_runtime.store(true, std::memory_order_relaxed);
  this_thread().role = {};
  census_reset();
  forget_epoll();
  trace::abandon();
}

void flush_output() noexcept {
  trace::flush();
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
  if (reporter.compare_exchange_strong(first, &this_thread())) return flush_output();
  while (first != &this_thread()) pause();
}

}  // namespace

constinit std::atomic<bool> forked_from_runtime = false;

void prepare_process() noexcept {
  static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, [] {
    keep_library_loaded();
    pthread_atfork(nullptr, nullptr, after_fork_in_child);
    install_overflow_handler();
    BiasedLock::prepare();
  });
}

void keep_library_loaded() noexcept {
  Dl_info info;
  link_map* object = nullptr;
  const bool found = dladdr1(reinterpret_cast<void*>(&after_fork_in_child), &info,
                             reinterpret_cast<void**>(&object), RTLD_DL_LINKMAP) != 0;
  // The main program has no name.
  if (found && object->l_name[0] != '\0') {
    dlopen(object->l_name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
  }
}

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

}  // namespace goro::detail
