// simulate() and explore().
#include <cstdlib>
#include <exception>
#include <thread>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>

#include <goro/blocking.h>
#include <goro/errors.h>
#include <goro/simulate.h>

#include "debug/stack_overflow.h"
#include "os/sanitizer_support.h"
#include "process/process.h"
#include "simulation/crash_note.h"
#include "simulation/simulation.h"

namespace goro::detail {
namespace {

void check_sim_options(const SimOptions& options) {
  const auto require = [](bool holds, const char* member, const char* what) {
    if (!holds) throw Panic(absl::StrCat("SimOptions::", member, " must be ", what));
  };
  const auto length = [&](Clock::duration value, const char* member) {
    require(value >= Clock::duration::zero(), member, "zero or more");
  };
  const auto rate = [&](double value, const char* member) {
    require(value >= 0 && value <= 1, member, "from 0 to 1");
  };
  length(options.time_slack, "time_slack");
  length(options.latency, "latency");
  length(options.partition_length, "partition_length");
  rate(options.reset_rate, "reset_rate");
  rate(options.partition_rate, "partition_rate");
  rate(options.loss_rate, "loss_rate");
  require(options.socket_buffer > 0, "socket_buffer", "positive");
  require(options.step_limit > 0, "step_limit", "positive");
  require(options.busy_steps > 0, "busy_steps", "positive");
  require(options.stall_steps > 0, "stall_steps", "positive");
}

// Until a process has had a second thread, libstdc++ counts references without atomics, which
// ThreadSanitizer would report as races between fibers.
void become_threaded() {
  static const bool done = (std::thread([] {}).join(), true);
  static_cast<void>(done);
}

// Runs seeds from `seed` on, and leaves it at the first that fails.
Simulation::Failure first_failure(std::uint64_t& seed, std::int64_t runs, const SimOptions& options,
                                  const MainCall& main) {
  check_sim_options(options);
  const ThreadLock outer_fiber_blocks(ThreadLock::Purpose::kBlockingCall);
  {
    const SchedulerCode unobserved;
    if (tsan_present()) become_threaded();
    prepare_process();
  }
  const SignalStack signal_stack;
  const CrashWatch crash_watch;
  for (; runs > 0; --runs, ++seed) {
    Simulation::Failure failure = Simulation::run(seed, options, main);
    if (failure.exception != nullptr) return failure;
  }
  return {};
}

}  // namespace

void simulate(std::uint64_t seed, const SimOptions& options, const MainCall& main) {
  const Simulation::Failure failure = first_failure(seed, 1, options, main);
  if (failure.exception != nullptr) std::rethrow_exception(failure.exception);
}

void explore(std::int64_t runs, const SimOptions& options, const MainCall& main) {
  if (runs < 1) throw Panic(absl::StrCat("explore needs at least one run, but was given ", runs));
  std::uint64_t seed = 1;
  const char* chosen = std::getenv("GORO_SEED");
  if (chosen != nullptr && *chosen != '\0') {
    if (!absl::SimpleAtoi(chosen, &seed)) {
      throw Panic(absl::StrCat("GORO_SEED is \"", chosen, "\", but must be a whole number"));
    }
    runs = 1;
  }
  const Simulation::Failure failure = first_failure(seed, runs, options, main);
  if (failure.exception == nullptr) return;
  try {
    std::rethrow_exception(failure.exception);
  } catch (...) {
    throw ExploreFailure(seed, failure.report);
  }
}

}  // namespace goro::detail
