// Holds a simulation's runnable fibers, and chooses which runs next.
//
// No one way of choosing finds every kind of bug, so the seeds take turns with three. Each choice
// takes time logarithmic in the number of fibers.
#pragma once

#include <cstddef>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "fiber/fiber_state.h"

namespace goro::detail {

class Strategy {
 public:
  explicit Strategy(std::uint64_t seed) noexcept;

  enum class Arrival : std::uint8_t { kWoken, kYielded, kPreempted };
  void add(FiberState& fiber, Arrival arrival);

  // There must be one. A fair choice is uniform, so it starves nobody.
  FiberState& take(bool fair) noexcept;

  // While it is on, every choice is the fiber that was spawned last. Afterwards they are uniform.
  void set_youngest_first(bool on) noexcept;

  void forget(std::uint64_t finished_id) noexcept { ranks_.erase(finished_id); }

  [[nodiscard]] std::size_t size() const noexcept { return ready_.size(); }
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (const Ready& each : ready_) visit(*each.fiber);
  }

 private:
  enum class Kind : std::uint8_t {
    // Uniform choice. Good at a few exact switches in a row.
    kRandom,
    // Each turn draws a priority and keeps it until it runs, after partial-order sampling. A turn
    // waits for n others with probability 1/n, where uniform choice gives 2^-n.
    kTurnPriorities,
    // Each fiber keeps a priority, and some drop to the bottom at one of their own steps, after
    // PCT. One fiber then waits until all the others do.
    kFiberPriorities,
  };

  struct Ready {
    std::int64_t priority;
    FiberState* fiber;
    bool operator<(const Ready& other) const noexcept { return priority < other.priority; }
  };
  struct Rank {
    std::int64_t priority = 0;
    std::int64_t steps_to_drop = 0;
  };

  std::int64_t priority_of(const FiberState& fiber);

  Kind kind_;
  std::uint32_t preempt_one_in_;
  std::vector<Ready> ready_;
  bool is_heap_ = false;
  bool youngest_first_ = false;
  bool last_may_go_on_ = false;  // the back of `ready_` was preempted, and woke nobody
  std::unordered_map<std::uint64_t, Rank> ranks_;
  std::int64_t lowest_priority_ = 0;
};

}  // namespace goro::detail
