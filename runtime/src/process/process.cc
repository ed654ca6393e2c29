#include "process/process.h"

#include <pthread.h>

#include <cstdint>

#include <goro/detail/process.h>
#include <goro/detail/services.h>

#include "debug/debugger_layout.h"
#include "debug/stack_overflow.h"
#include "debug/trace.h"
#include "fiber/observer.h"
#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "memory/leak_check.h"
#include "os/biased_lock.h"
#include "os/fatal.h"
#include "os/thread_census.h"
#include "os/thread_locals.h"
#include "os/valgrind.h"

namespace goro::detail {
namespace {

void after_fork_in_child() {
  note_fork(Runtime::any_exists());
  this_thread().role = {};
  census_reset();
  set_observer(nullptr);  // the trace file is the parent's
}

// Where they are off, the instruction does nothing.
bool has_shadow_stack() noexcept {
  std::uint64_t pointer = 0;
#if defined(__x86_64__)
  if (!valgrind::is_present()) asm volatile("rdsspq %0" : "+r"(pointer));
#endif
  return pointer != 0;
}

}  // namespace

void settle_in_process() noexcept {
  static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, [] {
    keep_library_loaded();
    pthread_atfork(nullptr, nullptr, after_fork_in_child);
  });
}

bool under_valgrind() noexcept { return valgrind::is_present(); }

void note_use_of_process() noexcept { refuse_if_forked(); }

void prepare_process() {
  refuse_if_forked();
  settle_in_process();
  static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, [] {
    if (has_shadow_stack()) {
      fatal("fibers cannot run with shadow stacks on. Take SHSTK out of GLIBC_TUNABLES.");
    }
    warn_if_leaks_would_be_missed();
    install_overflow_handler();
    BiasedLock::prepare();
  });
  keep_debugger_layout();
  start_trace_if_requested();
}

}  // namespace goro::detail
