#include "os/fatal.h"

#include <signal.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include <absl/strings/str_format.h>

#include <goro/detail/process.h>
#include <goro/detail/services.h>
#include <goro/errors.h>

#include "os/flush.h"
#include "os/thread_locals.h"
#include "os/time.h"

namespace goro::detail {
namespace {

constexpr std::chrono::seconds kPatienceBeforeReport{1};

constinit std::atomic<void (*)() noexcept> extra_flush = nullptr;
constinit std::atomic<const void*> exiting_thread = nullptr;
constinit std::atomic<bool> forked_from_runtime = false;
constinit std::atomic<void (*)() noexcept> resume_in_child = nullptr;

// Returns false if this thread was on its way out already.
bool claim_exit() noexcept {
  const void* first = nullptr;
  if (exiting_thread.compare_exchange_strong(first, thread_token())) return true;
  if (first == thread_token()) return false;
  wait_for_other_exit();
  return true;
}

bool flush_output(Clock::duration patience) noexcept {
  if (extra_flush.load() != nullptr) {
    // The failure may have come with the trace's lock held.
    finish_by(real_now() + patience, {-1, Outlet::Use::kFlush}, [](void* /*unused*/) -> void* {
      extra_flush.load()();
      return nullptr;
    });
  }
  return flush_streams(patience);
}

void begin_report() noexcept {
  // Flushing to a closed pipe, or past a size limit, must not end the process before it has spoken.
  sigset_t write_errors;
  sigemptyset(&write_errors);
  sigaddset(&write_errors, SIGPIPE);
  sigaddset(&write_errors, SIGXFSZ);
  pthread_sigmask(SIG_BLOCK, &write_errors, nullptr);
  if (claim_exit()) flush_output(kPatienceBeforeReport);
  if (report_fd.load() == STDERR_FILENO) report_fd.store(reserve_stderr());
}

}  // namespace

constinit std::atomic<bool> has_forked = false;

void note_fork(bool had_runtime) noexcept {
  exiting_thread.store(nullptr);
  if (!had_runtime) return;
  forked_from_runtime.store(true);
  has_forked.store(true);
}

void resume_at_first_use(void (*resume)() noexcept) noexcept {
  resume_in_child.store(resume);
  has_forked.store(true);
}

void on_use_after_fork() noexcept {
  if (forked_from_runtime.load()) {
    // The buffered output is the parent's to flush.
    write_to_stderr(
        "goro: fatal: goro was used in a child of fork(), which has none of its threads. "
        "Call exec or _exit after fork, or fork while no runtime exists.\n");
    exit_after_report();
  }
  if (has_forked.exchange(false)) resume_in_child.load()();
}

void flush_at_exit(void (*flush)() noexcept) noexcept { extra_flush.store(flush); }

void write_to_stderr(std::string_view text) noexcept {
  // A report comes in pieces, and one wait is enough for all of them.
  static constinit std::atomic<bool> is_stuck = false;
  const int saved_errno = errno;
  const Clock::duration patience = is_stuck.load() ? Clock::duration::zero() : kReaderPatience;
  is_stuck.store(!Outlet(report_fd.load(), Outlet::Use::kReport).write(text, patience));
  errno = saved_errno;
}

void wait_for_other_exit() noexcept {
  timespec left = to_timespec(3 * kReaderPatience);
  while (nanosleep(&left, &left) != 0) {
  }
}

void begin_exit() noexcept {
  claim_exit();
  if (!flush_output(kReaderPatience)) {
    write_to_stderr("goro: warning: exiting with output that its reader did not take\n");
  }
}

void exit_after_report() noexcept {
  if (const auto say = last_words.load()) say();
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
