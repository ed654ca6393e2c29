// simulate() and explore(): the real channel and select code under a seeded scheduler.
//
// Invariants:
//  - One worker runs on the caller's thread, and returns to the loop here after every switch.
//  - Each choice comes from the thread's random state, which the seed sets. Nothing depends on real
//    time or on addresses.
//  - Time moves only when no fiber can run, or when those that can do nothing but yield.
#include <array>
#include <cstdlib>
#include <exception>
#include <utility>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>

#include <goro/blocking.h>
#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/fiber.h>
#include <goro/simulate.h>

#include "debug/dump.h"
#include "debug/stack_overflow.h"
#include "fiber/options.h"
#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "fiber/worker.h"
#include "os/sanitizer_support.h"
#include "process/process.h"

namespace goro::detail {
namespace {

using namespace std::chrono_literals;

// Well after the clock's epoch, so that programs can subtract from the present.
constexpr Clock::time_point kStartOfTime(24h * 365);
// Fibers that only yield are waiting for time to pass.
constexpr int kYieldsBeforeTimeMoves = 20'000;

// How long fibers may go on once the main one has returned.
struct Budget {
  std::int64_t steps = 100'000;
  std::int64_t clock_jumps = 1'000;
};

struct Failure {
  std::exception_ptr exception;
  std::string description;
};

class Simulation final : public Runtime {
 public:
  static Failure run(std::uint64_t seed, const MainCall& main);

  explicit Simulation(std::size_t stack_size) : Runtime(1, 1, stack_size) {
    add_worker(std::make_unique<Worker>(*this, 0));
    enlist();
  }

  void maybe_preempt(FiberState& fiber) const noexcept {
    if (random_below(preempt_one_in_) == 0) fiber.worker->yield();
  }

  void submit(FiberState& /*fiber*/) noexcept override {
    if (!is_shutting_down()) {
      fatal("a thread outside simulate() woke one of its fibers, which no seed can replay");
    }
  }
  std::uint64_t reserve_ids(std::uint64_t count) noexcept override {
    return std::exchange(next_id_, next_id_ + count);
  }
  [[nodiscard]] std::size_t thread_count() noexcept override { return 1; }
  void on_yield() noexcept override { ++yields_in_a_row_; }
  void on_uncaught_exception(FiberState& fiber) noexcept override {
    const SchedulerCode unobserved;
    fail(std::current_exception(), describe_uncaught(fiber, std::current_exception()));
  }

 private:
  enum class End : std::uint8_t { kStopped, kAllBlocked, kOutOfBudget };

  void fail(std::exception_ptr exception, std::string description) {
    if (failure_.exception == nullptr) failure_ = {std::move(exception), std::move(description)};
  }
  void fail_with_deadlock(const std::string& report) {
    fail(std::make_exception_ptr(Deadlock(report)), report);
  }
  [[nodiscard]] Worker& worker() const noexcept { return *workers().front(); }

  void for_each_held_fiber(const std::function<void(FiberState&)>& visit) override {
    if (this_thread().role.runtime != this) return;
    for (FiberState* fiber : runnable_) visit(*fiber);
  }

  void run_to_end(const MainCall& main);
  template <class Stop>
  End run_until(Stop stop, Budget budget);
  bool move_time() noexcept;
  void run_one() noexcept;

  Clock::time_point now_ = kStartOfTime;
  std::vector<FiberState*> runnable_;
  std::uint32_t preempt_one_in_ = 1;
  int yields_in_a_row_ = 0;
  std::uint64_t next_id_ = 1;
  Failure failure_;
};

Failure Simulation::run(std::uint64_t seed, const MainCall& main) {
  const ThreadLock outer_fiber_blocks(ThreadLock::Purpose::kBlockingCall);
  {
    const SchedulerCode unobserved;
    prepare_process();
  }
  enter_scheduler_code();
  auto simulation =
      std::make_unique<Simulation>(checked_stack_size(Options().stack_size, "Options::stack_size"));
  // Zero means "not seeded", and neighbouring seeds must not share a sequence.
  const ScopedRole role({.worker = &simulation->worker(),
                         .runtime = simulation.get(),
                         .virtual_time = &simulation->now_,
                         .random_state = 2 * seed * 0xd1342543de82ef95 + 1});
  leave_scheduler_code();
  const SignalStack signal_stack;
  running_simulations.fetch_add(1, kRelaxed);
  simulation->run_to_end(main);
  running_simulations.fetch_sub(1, kRelaxed);

  enter_scheduler_code();
  Failure failure = std::move(simulation->failure_);
  simulation->worker().release_stacks();
  leave_scheduler_code();
  retire(std::move(simulation),
         {.is_simulated = true,
          .describe = failure.exception == nullptr ? describe_abandoned : nullptr});
  return failure;
}

void Simulation::run_to_end(const MainCall& main) {
  bool returned = false;
  const FiberOptions named = {.name = "main"};
  spawn_call<Fiber>(&named, main.site, [&] {
    try {
      main.invoke(main.function);
    } catch (...) {
      on_uncaught_exception(*this_thread().role.fiber);
    }
    returned = true;
  });

  const SchedulerCode unobserved;
  worker().attach();
  // Some faults need many switches, and others need one fiber to get far ahead.
  constexpr std::array<std::uint32_t, 4> kPreemptionRates = {1, 1, 3, 10};
  preempt_one_in_ = kPreemptionRates[random_below(kPreemptionRates.size())];

  const auto failed = [&] { return failure_.exception != nullptr; };
  const auto all_finished = [&] { return fiber_count() == 0; };
  if (run_until([&] { return returned || failed(); }, {INT64_MAX, INT64_MAX}) == End::kAllBlocked) {
    fail_with_deadlock(describe_deadlock(*this));
  } else if (run_until([&] { return all_finished() || failed(); }, {}) == End::kAllBlocked) {
    fail_with_deadlock(describe_leak(*this));
  }
  begin_shutdown();
  run_until(all_finished, {});
}

template <class Stop>
Simulation::End Simulation::run_until(Stop stop, Budget budget) {
  // Each fiber needs a few steps just to end.
  if (budget.steps != INT64_MAX) budget.steps += 100 * static_cast<std::int64_t>(fiber_count());
  while (!stop()) {
    if (budget.steps-- == 0 || budget.clock_jumps == 0) return End::kOutOfBudget;
    fire_alarms(now_);
    while (FiberState* fiber = worker().queue().pop()) runnable_.push_back(fiber);
    if (runnable_.empty() || yields_in_a_row_ >= kYieldsBeforeTimeMoves) {
      if (move_time()) {
        --budget.clock_jumps;
      } else if (runnable_.empty()) {
        return End::kAllBlocked;
      }
    } else {
      run_one();
    }
  }
  return End::kStopped;
}

bool Simulation::move_time() noexcept {
  yields_in_a_row_ = 0;
  const Clock::time_point next = earliest_alarm();
  if (next == kNoDeadline) return false;
  now_ = std::max(now_, next);
  return true;
}

void Simulation::run_one() noexcept {
  std::swap(runnable_[random_below(static_cast<std::uint32_t>(runnable_.size()))],
            runnable_.back());
  FiberState& fiber = *runnable_.back();
  runnable_.pop_back();
  worker().run(fiber, 0);
  if (FiberState* yielder = worker().take_yielder()) {
    runnable_.push_back(yielder);
  } else {
    yields_in_a_row_ = 0;
  }
}

}  // namespace

constinit std::atomic<int> running_simulations = 0;

void yield_if_simulated() noexcept {
  const SchedulerCode unobserved;
  const ThreadRole& role = this_thread().role;
  if (role.virtual_time != nullptr && role.fiber != nullptr) {
    static_cast<const Simulation*>(role.runtime)->maybe_preempt(*role.fiber);
  }
}

void simulate(std::uint64_t seed, const MainCall& main) {
  const Failure failure = Simulation::run(seed, main);
  if (failure.exception != nullptr) std::rethrow_exception(failure.exception);
}

void explore(std::int64_t runs, const MainCall& main) {
  if (runs < 1) throw Panic(absl::StrCat("explore needs at least one run, but was given ", runs));
  std::uint64_t seed = 1;
  const char* chosen = std::getenv("GORO_SEED");
  if (chosen != nullptr && *chosen != '\0') {
    if (!absl::SimpleAtoi(chosen, &seed)) {
      throw Panic(absl::StrCat("GORO_SEED is \"", chosen, "\", but must be a whole number"));
    }
    runs = 1;
  }
  for (; runs > 0; --runs, ++seed) {
    const Failure failure = Simulation::run(seed, main);
    if (failure.exception == nullptr) continue;
    try {
      std::rethrow_exception(failure.exception);
    } catch (...) {
      throw ExploreFailure(
          seed,
          absl::StrCat("failed with seed ", seed, ". Replay it with goro::simulate(", seed,
                       ", f), or run again with GORO_SEED=", seed, "\n", failure.description));
    }
  }
}

}  // namespace goro::detail
