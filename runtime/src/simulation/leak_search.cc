// Which fibers are blocked for good once the main one has returned.
//
// If all block, that is certain. Beside one that keeps going, such as a ticker loop, it cannot be,
// so a fiber counts as leaked only when nothing has moved it: not years of timers, not many more
// ticks, and not the end of those that keep going.
#include <algorithm>
#include <chrono>
#include <cstdint>
#include <string>

#include "debug/dump.h"
#include "simulation/simulation.h"

namespace goro::detail {

void Simulation::search_for_leaks() {
  const std::int64_t patience = std::min(options_.stall_steps, INT64_MAX / 8);
  const auto over = [this] { return is_over(); };
  if (run_until(over, for_all_fibers({patience / 3, patience / 300})) == End::kAllBlocked) {
    return fail_with_deadlock(describe_leak(*this));
  }
  // A fiber may wake a few more times before it blocks for good.
  constexpr int kRounds = 16;
  const std::int64_t last_step = steps_ + for_all_fibers({patience / 3 * 2}).steps;
  for (int round = 0; round < kRounds && steps_ < last_step && !is_over(); ++round) {
    for (const FiberRef& fiber : fibers()) idle_.insert(fiber->id);
    // The cheapest first.
    if (some_stay_idle(for_all_fibers({1'000, 100})) && some_stay_idle_in_far_future() &&
        some_stay_idle(for_all_fibers({patience, patience / 10}))) {
      return report_idle_fibers();
    }
  }
}

bool Simulation::some_stay_idle(Budget budget) {
  if (run_until([this] { return is_over() || idle_.empty(); }, budget) == End::kAllBlocked) {
    fail_with_deadlock(describe_leak(*this));
  }
  return !is_over() && !idle_.empty();
}

// Tickers drop the ticks that are skipped, so distant timers are reached in a few dozen rounds.
bool Simulation::some_stay_idle_in_far_future() {
  const auto has_caught_up = [this] {
    return is_over() || (strategy_.size() == 0 && earliest_alarm() > clock_.now());
  };
  for (Clock::duration length = std::chrono::milliseconds(1); length < 10 * VirtualClock::kYear;
       length *= 2) {
    clock_.skip(length);
    run_until(has_caught_up, for_all_fibers({1'000}));
    clock_.catch_up();
    if (!some_stay_idle({.steps = 0})) return false;
  }
  return true;
}

void Simulation::report_idle_fibers() {
  const std::string seed = describe_seed(seed_, options_);
  note_.set_text("goro: a simulation that seems to leak a fiber has " + seed + describe(*this));
  // One that waits for a ticker loop to end is part of that loop, and no leak.
  for (const FiberRef& fiber : fibers()) {
    if (!idle_.contains(fiber->id)) fiber->interrupt_for_shutdown();
  }
  run_until([this] { return is_over(); }, for_all_fibers({10'000, 100}));
  if (!idle_.empty()) fail_with_deadlock(describe_leak(*this));
  if (!has_failed()) note_.set_text("goro: in a simulation with " + seed);
}

}  // namespace goro::detail
