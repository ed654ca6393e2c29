// run(), run_main() and the default runtime.
#include <signal.h>
#include <unistd.h>

#include <cerrno>
#include <exception>
#include <memory>
#include <thread>

#include <goro/blocking.h>
#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/fiber.h>
#include <goro/run.h>

#include "debug/dump.h"
#include "fiber/options.h"
#include "fiber/thread_state.h"
#include "memory/leak_check.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"
#include "process/main_stack.h"
#include "process/process.h"
#include "scheduler/scheduler.h"

namespace goro::detail {
namespace {

constinit std::atomic<Scheduler*> quit_receiver = nullptr;
constinit std::atomic<pid_t> quit_process = 0;
constinit std::atomic<bool> quit_requested = false;

std::unique_ptr<Scheduler> make_scheduler(const Options& options) {
  if (in_simulation()) panic("run() uses real threads, and cannot be called inside simulate()");
  const Options resolved = resolve_options(options);
  const SchedulerCode unobserved;
  prepare_process();
  return std::make_unique<Scheduler>(resolved);
}

// The monitor prints the dump, since that cannot be done in a handler.
void dump_on_sigquit(Scheduler& scheduler) {
  struct sigaction action{};
  if (sigaction(SIGQUIT, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) return;
  quit_receiver.store(&scheduler);
  quit_process.store(getpid());
  action.sa_handler = [](int /*signal*/) {
    const int saved_errno = errno;
    if (getpid() == quit_process.load()) {
      quit_requested.store(true);
      quit_receiver.load()->wake_monitor();
    } else {  // A child of fork() has no monitor.
      static_cast<void>(signal(SIGQUIT, SIG_DFL));
      static_cast<void>(raise(SIGQUIT));
    }
    errno = saved_errno;
  };
  action.sa_flags = SA_RESTART | SA_ONSTACK;
  sigaction(SIGQUIT, &action, nullptr);
}

Scheduler& start_default_runtime() noexcept try {
  Scheduler& scheduler = *make_scheduler({}).release();
  std::thread([runtime = &scheduler] {
    const SchedulerCode unobserved;
    pthread_setname_np(pthread_self(), "goro-monitor");
    const ScopedRole role({.runtime = runtime});
    runtime->watch([] { return false; }, {});
  }).detach();
  return scheduler;
} catch (const std::exception& error) {
  fatal(std::string("cannot start the default runtime: ") + error.what());
}

}  // namespace

void run(const Options& options, const MainCall& main) {
  const bool is_nested = this_thread().role.fiber != nullptr;
  const ThreadLock outer_fiber_blocks(ThreadLock::Purpose::kBlockingCall);
  std::unique_ptr<Scheduler> scheduler = make_scheduler(options);
  Scheduler& runtime = *scheduler;

  std::exception_ptr failure;
  std::atomic<bool> done = false;
  std::string deadlock;
  {
    const ScopedRole role({.runtime = &runtime});
    const auto body = [&] {
      try {
        main.invoke(main.function);
      } catch (...) {
        failure = std::current_exception();
      }
      Scheduler& monitored = runtime;  // the caller's frame may go once `done` is set
      done.store(true);
      monitored.wake_monitor();
    };
    const FiberOptions named = {.name = "main", .stack_size = main_stack_size(options)};
    const Fiber fiber = spawn_call<Fiber>(&named, main.site, body);
    Scheduler::WatchOptions watch = {options.detect_deadlock, is_nested};
    {
      const SchedulerCode unobserved;
      if (runtime.watch([&] { return done.load(); }, watch) == Scheduler::Watch::kDeadlock) {
        deadlock = describe_deadlock(runtime);
      }
    }
    watch.deadline = saturating_add(real_now(), options.shutdown_grace);
    Scheduler::shut_down(std::move(scheduler), state_of(fiber), done, watch);
  }
  // Reading `done` orders the main fiber's writes before ours, even if others were abandoned.
  const bool returned = done.load();
  if (!deadlock.empty()) throw Deadlock(deadlock);
  if (returned && failure != nullptr) std::rethrow_exception(failure);
}

void run_main(const Options& options, const MainCall& main, const int& status, Coverage coverage) {
  const ThreadLock outer_fiber_blocks(ThreadLock::Purpose::kBlockingCall);
  Scheduler* scheduler = nullptr;
  try {
    scheduler = make_scheduler(options).release();
  } catch (const Panic& error) {
    fatal(error.what());
  }
  const ScopedRole role({.runtime = scheduler});
  dump_on_sigquit(*scheduler);
  const FiberOptions named = {.name = "main", .stack_size = main_stack_size(options)};
  spawn_call<Fiber>(&named, main.site, [&] {
    try {
      main.invoke(main.function);
    } catch (...) {
      scheduler->on_uncaught_exception(*this_thread().role.fiber);
    }
    if (lsan_present()) erase_frames_below_caller(*this_thread().role.fiber->stack);
    exit_process(status, coverage);
  });

  const SchedulerCode unobserved;
  if (scheduler->watch([] { return quit_requested.load(); }, {options.detect_deadlock}) ==
      Scheduler::Watch::kDeadlock) {
    report_and_exit("goro: fatal: " + describe_deadlock(*scheduler));
  }
  report_and_exit("goro: SIGQUIT\n\n" + describe(*scheduler));
}

Runtime& default_runtime() noexcept {
  refuse_if_forked();
  const SchedulerCode unobserved;
  // Never destroyed: its fibers may run until the process is gone.
  static Scheduler& runtime = start_default_runtime();
  return runtime;
}

}  // namespace goro::detail
