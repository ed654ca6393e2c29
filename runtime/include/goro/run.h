// Running a main fiber in a runtime of its own.
#pragma once

#include <chrono>
#include <concepts>
#include <cstddef>
#include <source_location>
#include <type_traits>
#include <utility>

#include <goro/detail/coverage.h>
#include <goro/detail/main_call.h>
#include <goro/detail/requirements.h>

namespace goro {

// A bad value makes run() throw a Panic that names it.
struct Options {
  // How many fibers run at once. Zero means GORO_WORKERS if that is set, and otherwise the number
  // of CPUs that the affinity mask and the cgroup quota allow.
  int workers = 0;
  // Of each fiber, in bytes: at least 16 KiB. Only the pages that it touches use memory.
  // While this keeps its default value, the main fiber gets a main thread's stack (ulimit -s).
  std::size_t stack_size = std::size_t{256} * 1024;
  // How long run() waits for the remaining fibers to unwind.
  std::chrono::nanoseconds shutdown_grace = std::chrono::seconds(1);
  // Whether to report a Deadlock instead of waiting forever.
  bool detect_deadlock = true;
};

namespace detail {

template <class F>
concept MainFunction = std::invocable<F> && (std::is_void_v<std::invoke_result_t<F>> ||
                                             std::convertible_to<std::invoke_result_t<F>, int>);

void run(const Options& options, const MainCall& main);
// Exits with `status` once `main` has returned.
[[noreturn]] void run_main(const Options& options, const MainCall& main, const int& status,
                           Coverage coverage);
[[noreturn]] void exit_process(int status, Coverage coverage) noexcept;

// Ends the process as run_main() does, from any fiber or thread.
[[noreturn, gnu::always_inline]] inline void flush_and_exit(int status) noexcept {
  exit_process(status, linked_coverage());
}

struct ExitAction {
  void (*run_and_delete)(ExitAction* self);
  ExitAction* earlier;
};
void add_exit_action(ExitAction* action);

}  // namespace detail

// Runs `f` as the main fiber of a fresh runtime, and returns its result or rethrows its exception.
// First it interrupts the remaining fibers and waits for them to unwind; one that outlasts
// Options::shutdown_grace is named on stderr and abandoned, with its memory kept valid.
//
// Throws Deadlock if every fiber waits and nothing in the process could wake one. May be called
// again, on several threads at once, and from a fiber.
template <std::invocable F>
std::invoke_result_t<F> run(const Options& options, F&& f,
                            std::source_location site = std::source_location::current()) {
  return detail::call_as_main(std::forward<F>(f), site,
                              [&](const detail::MainCall& main) { detail::run(options, main); });
}

template <std::invocable F>
std::invoke_result_t<F> run(F&& f, std::source_location site = std::source_location::current()) {
  return goro::run(Options(), std::forward<F>(f), site);
}

// Go's main. When `f` returns, the at_exit() actions run, the standard streams and C's FILEs are
// flushed, coverage is written, the leak checker looks, and the process exits with the result, or
// 0. Other fibers are not unwound, and since they may still be running, neither static destructors
// nor atexit handlers run; at_quick_exit handlers do, last of all.
//
// An exception from `f`, a deadlock, bad options or SIGQUIT prints a report and exits with
// status 2.
template <detail::MainFunction F>
[[noreturn]] void run_main(const Options& options, F&& f,
                           std::source_location site = std::source_location::current()) {
  int status = 0;
  auto body = [&] {
    if constexpr (std::is_void_v<std::invoke_result_t<F>>) {
      std::forward<F>(f)();
    } else {
      status = static_cast<int>(std::forward<F>(f)());
    }
  };
  detail::run_main(options, detail::make_main_call(body, site), status, detail::linked_coverage());
}

template <detail::MainFunction F>
[[noreturn]] void run_main(F&& f, std::source_location site = std::source_location::current()) {
  goro::run_main(Options(), std::forward<F>(f), site);
}

// Has `action` run when the process ends in good order: by run_main(), os::exit(), std::exit() or a
// return from main(). This is the place to flush a global stream, a logger or a profiler:
//
//   goro::at_exit([] { log_file.flush(); });
//
// The latest action runs first, on the fiber or thread that is exiting. Other fibers still run, so
// it may wait for them. None runs after a panic or another fatal report.
template <class F>
  requires std::invocable<std::decay_t<F>&> && std::constructible_from<std::decay_t<F>, F>
void at_exit(F&& action) {
  struct Action : detail::ExitAction {
    std::decay_t<F> function;
  };
  const auto run_and_delete = [](detail::ExitAction* erased) {
    struct Owner {
      Action* self;
      ~Owner() { delete self; }
    } const owner{static_cast<Action*>(erased)};
    static_cast<void>(owner.self->function());
  };
  detail::add_exit_action(new Action{{run_and_delete, nullptr}, std::forward<F>(action)});
}

}  // namespace goro
