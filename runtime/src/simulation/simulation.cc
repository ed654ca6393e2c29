#include "simulation/simulation.h"

#include <algorithm>
#include <atomic>
#include <memory>
#include <utility>

#include <absl/strings/str_cat.h>

#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/fiber.h>
#include <goro/run.h>

#include "debug/dump.h"
#include "fiber/options.h"
#include "fiber/thread_state.h"
#include "fiber/worker.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

std::uint64_t next_simulation_id() noexcept {
  static constinit std::atomic<std::uint64_t> last = 0;
  return last.fetch_add(1, kRelaxed) + 1;
}

}  // namespace

std::string describe_seed(std::uint64_t seed, const SimOptions& options) {
  return absl::StrCat("seed ", seed, ". Replay it with goro::simulate(", seed,
                      options == SimOptions() ? "" : ", options",
                      ", f), or run again with GORO_SEED=", seed, "\n");
}

Simulation::Simulation(std::uint64_t seed, const SimOptions& options, CrashNote& note)
    : Runtime(1, 1, checked_stack_size(Options().stack_size, "Options::stack_size")),
      seed_(seed),
      options_(options),
      context_{options_, next_simulation_id(), {}},
      note_(note),
      clock_(options),
      strategy_(seed),
      cycles_(options.stall_steps) {
  add_worker(std::make_unique<Worker>(*this, 0));
  enlist();
}

Simulation::Failure Simulation::run(std::uint64_t seed, const SimOptions& options,
                                    const MainCall& main) {
  enter_scheduler_code();
  CrashNote note("goro: in a simulation with " + describe_seed(seed, options));
  auto simulation = std::make_unique<Simulation>(seed, options, note);
  // Zero means "not seeded", and neighbouring seeds must not share a sequence.
  const ScopedRole role({.worker = &simulation->worker(),
                         .runtime = simulation.get(),
                         .virtual_time = &simulation->clock_.now(),
                         .random_state = 2 * seed * 0xd1342543de82ef95 + 1});
  leave_scheduler_code();
  running_simulations.fetch_add(1, kRelaxed);
  simulation->run_to_end(main);
  running_simulations.fetch_sub(1, kRelaxed);
  if (SimulationPart* network = simulation->context_.network.load(kAcquire)) network->end();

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
  clock_.start();
  insist_on([&] { return returned; }, describe_deadlock, "the main fiber has not returned");
  if (options_.must_finish) {
    insist_on([&] { return fiber_count() == 0; }, describe_leak,
              "the main fiber has returned, but these have not finished");
  } else {
    search_for_leaks();
  }

  if (fiber_count() != 0) unwind_fibers();
}

void Simulation::unwind_fibers() {
  if (has_failed() && !options_.quiet) CrashNote::print();
  begin_shutdown();
  const auto unwind = [this](Budget budget) {
    // A loop that only spawns is never interrupted, and each fiber that it starts costs a throw.
    const std::uint64_t last_id = next_id_ + 10'000 + 2 * fiber_count();
    run_until([&] { return fiber_count() == 0 || next_id_ > last_id; }, for_all_fibers(budget));
  };
  // A fiber often uses what is on its parent's stack. But it may also spin until its parent acts.
  strategy_.set_youngest_first(true);
  unwind({10'000, 100});
  strategy_.set_youngest_first(false);
  unwind({100'000, 1'000});
}

void Simulation::insist_on(const std::function<bool()>& goal,
                           std::string (*describe_blocked)(Runtime&), const char* unfinished) {
  const End end = run_until([&] { return has_failed() || goal(); }, {options_.step_limit - steps_});
  if (end == End::kStopped) return;
  if (end == End::kAllBlocked) return fail_with_deadlock(describe_blocked(*this));
  const std::string limit =
      end == End::kOutOfTime
          ? "at the end of virtual time"
          : absl::StrCat("after ", options_.step_limit, " steps (SimOptions::step_limit)");
  fail_with_deadlock(
      absl::StrCat("step limit: ", limit, ", ", unfinished, "\n\n", describe(*this)));
}

Simulation::Budget Simulation::for_all_fibers(Budget budget) const noexcept {
  budget.steps += 100 * static_cast<std::int64_t>(fiber_count());
  return budget;
}

Simulation::End Simulation::run_until(const std::function<bool()>& stop, Budget budget) {
  for (;; ++steps_) {
    fire_alarms(clock_.due());
    admit_woken();
    if (!has_failed() && !is_shutting_down() && cycles_.sees_deadlock(*this, steps_)) {
      fail_with_deadlock(describe_cycles(*this));
    }
    if (stop()) return End::kStopped;
    const Clock::time_point next_alarm = earliest_alarm();
    if (strategy_.size() == 0 && next_alarm == kNoDeadline) return End::kAllBlocked;
    if (budget.steps-- <= 0) return End::kOutOfBudget;
    if (strategy_.size() != 0) {
      clock_.step(next_alarm, strategy_.size());
      // A fiber that reads the new time must also find the timers fired.
      fire_alarms(clock_.due());
      admit_woken();
      run_step();
    } else {
      if (next_alarm > VirtualClock::kEnd) return End::kOutOfTime;
      if (budget.clock_jumps-- == 0) return End::kOutOfBudget;
      clock_.wait_until(next_alarm);
    }
  }
}

void Simulation::admit_woken() {
  while (FiberState* fiber = worker().queue().pop()) {
    strategy_.add(*fiber, Strategy::Arrival::kWoken);
    clock_.note_progress();
  }
}

void Simulation::run_step() {
  // Neither a leak nor the step limit may be the strategy's own doing.
  const bool fair = clock_.needs_fairness() || !idle_.empty() || steps_ > options_.step_limit / 4;
  FiberState& fiber = strategy_.take(fair);
  const std::uint64_t id = fiber.id;
  if (!idle_.empty()) idle_.erase(id);
  const Worker::Counts& counts = worker().counts();
  const std::uint64_t finished = counts.finished.read();
  const std::uint64_t traffic = counts.traffic();
  worker().run(fiber, 0);

  FiberState* still_runnable = worker().take_yielder();
  if (still_runnable != nullptr) {
    strategy_.add(*still_runnable, std::exchange(has_yielded_, false)
                                       ? Strategy::Arrival::kYielded
                                       : Strategy::Arrival::kPreempted);
  } else if (counts.finished.read() != finished) {
    strategy_.forget(id);
  }
  if (still_runnable == nullptr || counts.traffic() != traffic) clock_.note_progress();
}

void Simulation::for_each_held_fiber(const std::function<void(FiberState&)>& visit) {
  if (this_thread().role.runtime == this) strategy_.for_each(visit);
}

void Simulation::submit(FiberState& /*fiber*/) noexcept {
  if (!is_shutting_down()) {
    fatal("a thread outside simulate() woke one of its fibers, which no seed can replay");
  }
}

std::uint64_t Simulation::reserve_ids(std::uint64_t count) noexcept {
  return std::exchange(next_id_, next_id_ + count);
}

void Simulation::on_clock_read() noexcept {
  const SchedulerCode unobserved;
  if (this_thread().role.fiber != nullptr) clock_.note_read();
}

void Simulation::on_uncaught_exception(FiberState& fiber) noexcept {
  const SchedulerCode unobserved;
  fail(std::current_exception(), describe_uncaught(fiber, std::current_exception()));
}

void Simulation::fail(std::exception_ptr exception, const std::string& description) {
  if (has_failed()) return;
  failure_ = {std::move(exception), "failed with " + describe_seed(seed_, options_) + description};
  note_.set_text(absl::StrCat("goro: a simulation ", failure_.report,
                              description.ends_with('\n') ? "" : "\n"));
}

void Simulation::fail_with_deadlock(const std::string& description) {
  fail(std::make_exception_ptr(Deadlock(description)), description);
}

constinit std::atomic<int> running_simulations = 0;

void yield_if_simulated() noexcept {
  const SchedulerCode unobserved;
  const ThreadRole& role = this_thread().role;
  if (role.virtual_time != nullptr && role.fiber != nullptr) role.fiber->worker->yield();
}

SimulationContext* current_simulation() noexcept {
  if (running_simulations.load(kRelaxed) == 0) return nullptr;
  const SchedulerCode unobserved;
  const ThreadRole& role = this_thread().role;
  return role.virtual_time != nullptr ? &static_cast<Simulation*>(role.runtime)->context()
                                      : nullptr;
}

}  // namespace goro::detail
