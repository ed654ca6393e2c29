#include "process/process.h"

#include <pthread.h>

#include "debug/debugger_layout.h"
#include "debug/stack_overflow.h"
#include "debug/trace.h"
#include "fiber/observer.h"
#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "os/biased_lock.h"
#include "os/fatal.h"
#include "os/thread_census.h"
#include "os/thread_locals.h"

namespace goro::detail {
namespace {

void after_fork_in_child() {
  if (Runtime::any_exists()) forked_from_runtime.store(true, std::memory_order_relaxed);
  this_thread().role = {};
  census_reset();
  set_observer(nullptr);  // the trace file is the parent's
}

}  // namespace

void prepare_process() {
  refuse_if_forked();
  static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, [] {
    keep_library_loaded();
    pthread_atfork(nullptr, nullptr, after_fork_in_child);
    install_overflow_handler();
    BiasedLock::prepare();
  });
  keep_debugger_layout();
  start_trace_if_requested();
}

}  // namespace goro::detail
