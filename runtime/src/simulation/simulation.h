// One run: the real channel, select and network code under a seeded scheduler.
//
// Invariants:
//  - One worker runs on the caller's thread, and returns to run_until() after every step.
//  - Each choice comes from the thread's random state, which the seed sets. Nothing depends on real
//    time or on addresses.
//  - Every phase has a budget, so a run ends unless a fiber stops calling goro.
//  - A failure is in the crash note from the moment it is known.
#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <string>
#include <unordered_set>

#include <goro/detail/main_call.h>
#include <goro/detail/simulation.h>
#include <goro/simulate.h>

#include "fiber/runtime.h"
#include "simulation/crash_note.h"
#include "simulation/cycle_watch.h"
#include "simulation/strategy.h"
#include "simulation/virtual_clock.h"

namespace goro::detail {

class Simulation final : public Runtime {
 public:
  struct Failure {
    std::exception_ptr exception;  // null if the run passed
    std::string report;            // names the seed
  };
  static Failure run(std::uint64_t seed, const SimOptions& options, const MainCall& main);

  Simulation(std::uint64_t seed, const SimOptions& options, CrashNote& note);

  [[nodiscard]] SimulationContext& context() noexcept { return context_; }

  void submit(FiberState& fiber) noexcept override;
  std::uint64_t reserve_ids(std::uint64_t count) noexcept override;
  [[nodiscard]] std::size_t thread_count() noexcept override { return 1; }
  void on_yield() noexcept override { has_yielded_ = true; }
  void on_clock_read() noexcept override;
  void on_uncaught_exception(FiberState& fiber) noexcept override;

 private:
  struct Budget {
    std::int64_t steps = INT64_MAX;
    std::int64_t clock_jumps = INT64_MAX;
  };
  enum class End : std::uint8_t { kStopped, kAllBlocked, kOutOfBudget, kOutOfTime };

  void for_each_held_fiber(const std::function<void(FiberState&)>& visit) override;
  [[nodiscard]] Worker& worker() const noexcept { return *workers().front(); }

  void run_to_end(const MainCall& main);
  void unwind_fibers();
  End run_until(const std::function<bool()>& stop, Budget budget);
  void admit_woken();
  void run_step();
  // `budget`, and the few steps that each fiber needs just to end.
  [[nodiscard]] Budget for_all_fibers(Budget budget) const noexcept;

  // Fails if the fibers block or reach the step limit first. `unfinished` says who then is.
  void insist_on(const std::function<bool()>& goal, std::string (*describe_blocked)(Runtime&),
                 const char* unfinished);

  // Once the main fiber has returned: leak_search.cc.
  void search_for_leaks();
  bool some_stay_idle(Budget budget);
  bool some_stay_idle_in_far_future();
  void report_idle_fibers();

  [[nodiscard]] bool has_failed() const noexcept { return failure_.exception != nullptr; }
  [[nodiscard]] bool is_over() const noexcept { return has_failed() || fiber_count() == 0; }
  void fail(std::exception_ptr exception, const std::string& description);
  void fail_with_deadlock(const std::string& description);

  const std::uint64_t seed_;
  const SimOptions options_;
  SimulationContext context_;
  CrashNote& note_;
  VirtualClock clock_;
  Strategy strategy_;
  CycleWatch cycles_;

  std::int64_t steps_ = 0;
  std::uint64_t next_id_ = 1;
  bool has_yielded_ = false;                // in this step, by its own wish
  std::unordered_set<std::uint64_t> idle_;  // fibers that the leak search has not seen run
  Failure failure_;
};

// "seed 7. Replay it with ..."
std::string describe_seed(std::uint64_t seed, const SimOptions& options);

}  // namespace goro::detail
