// The orderly way out: the program's own actions, its output, then the tools that watch it.
#include <unistd.h>

#include <cstdlib>
#include <mutex>
#include <new>
#include <utility>

#include <goro/blocking.h>
#include <goro/detail/process.h>
#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>
#include <goro/detail/waiter.h>
#include <goro/errors.h>
#include <goro/run.h>

#include "fiber/fiber_state.h"
#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "memory/leak_check.h"
#include "memory/stack_pool.h"
#include "os/fatal.h"
#include "os/flush.h"
#include "os/sanitizer_support.h"
#include "os/time.h"

namespace goro::detail {
namespace {

constexpr std::chrono::seconds kCoveragePatience{60};

SpinLock exit_actions_lock;
ExitAction* latest_exit_action = nullptr;

// Returns false if there was none.
bool run_latest_action() {
  std::unique_lock guard(exit_actions_lock);
  if (latest_exit_action == nullptr) return false;
  ExitAction* action = std::exchange(latest_exit_action, latest_exit_action->earlier);
  guard.unlock();
  try {
    action->run_and_delete(action);
  } catch (const Interrupted&) {  // It ends only this action.
  } catch (const std::exception& error) {
    fatal(std::string("uncaught exception in an at_exit() action: ") + error.what());
  } catch (...) {
    fatal("uncaught exception in an at_exit() action");
  }
  return true;
}

void run_exit_actions() noexcept {
  // An action may exit in its turn. Anyone else would cut the actions short.
  static constinit std::atomic<const Waiter*> first_to_exit = nullptr;
  const Waiter* first = nullptr;
  if (!first_to_exit.compare_exchange_strong(first, &current_waiter()) &&
      first != &current_waiter()) {
    blocking(wait_for_other_exit);
  }
  while (run_latest_action()) {
  }
}

// libgcov's list of instrumented executables and shared objects. Its own way to walk that,
// __gcov_dump(), is linked in only for a program that names it.
struct GcovObject {
  void* functions;
  unsigned flags;
  GcovObject* next;
};
struct GcovObjects {
  unsigned version;
  GcovObject* first;
};

void* write_coverage(void* erased) {
  const Coverage coverage = *static_cast<const Coverage*>(erased);
  if (coverage.llvm_write != nullptr) coverage.llvm_write();
  if (coverage.gcov_write != nullptr) {
    coverage.gcov_write();
  } else if (coverage.gcc_write_object != nullptr) {
    GcovObject* object = static_cast<GcovObjects*>(coverage.gcc_objects)->first;
    for (; object != nullptr; object = object->next) coverage.gcc_write_object(object);
  }
  return nullptr;
}

void check_for_leaks() noexcept {
  // Inside a simulation the checker would overlook the stack of simulate()'s caller.
  if (!lsan_present() || in_simulation()) return;
  const SwitchesHeld held;
  if (asan_present()) {
    // As a plain thread, to see every runtime.
    const ScopedRole plain({});
    Runtime::for_each_visible([](Runtime& runtime) {
      runtime.stacks().for_each_occupant(
          [](FiberState& fiber) { keep_fake_frames(*fiber.stack, fiber.context.load()); });
    });
  }
  __lsan_do_leak_check();
}

// ThreadSanitizer turns its reports into a failing status only in _exit(). This runs after the
// program's own at_quick_exit handlers, being registered before them.
constinit std::atomic<int> status_for_tsan = -1;
[[gnu::constructor(101)]] void exit_through_tsan() {
  if (!tsan_present()) return;
  static_cast<void>(std::at_quick_exit([] {
    if (status_for_tsan.load() >= 0) _exit(status_for_tsan.load());
  }));
}

}  // namespace

void add_exit_action(ExitAction* action) {
  settle_in_process();
  {
    const std::lock_guard guard(exit_actions_lock);
    action->earlier = std::exchange(latest_exit_action, action);
  }
  // One each, so that they take their turns among the static destructors.
  if (std::atexit([] { run_latest_action(); }) != 0) fail_out_of_memory("at_exit()", 0);
}

void exit_process(int status, Coverage coverage) noexcept {
  run_exit_actions();
  const ThreadLock stays_on_thread(ThreadLock::Purpose::kAffinity);
  begin_exit();
  if (coverage.gcc_write_object != nullptr || coverage.gcov_write != nullptr ||
      coverage.llvm_write != nullptr) {
    // Opening a FILE waits for a lock that a stuck fflush(nullptr) may hold.
    finish_by(real_now() + kCoveragePatience, {-1, Outlet::Use::kFlush}, write_coverage, &coverage);
  }
  check_for_leaks();
  status_for_tsan.store(status & 0xff);
  std::quick_exit(status);
}

}  // namespace goro::detail
