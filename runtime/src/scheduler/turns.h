// Shares a worker's time among woken, new and yielding fibers.
//
// A worker prefers woken fibers, then new ones, then those that have stepped aside: that order
// keeps a tree of spawns depth first. Between turns, this corrects it:
//  - A turn in which new fibers waited and none started earns them as much time. The woken fibers
//    step aside for that long, but not those that the new ones wake, unless they too keep new
//    fibers from starting.
//  - Fibers that yielded, and got nothing in a whole turn, join the end of the woken ones.
//  - The oldest new fiber joins them every millisecond, since depth first would take it last.
#pragma once

#include <cstddef>

#include <goro/clock.h>

#include "fiber/run_queue.h"

namespace goro::detail {

class Turns {
 public:
  // Long enough to make the clock read between turns negligible.
  static constexpr int kSwitchesPerTurn = kMinimalLimits ? 3 : 128;

  explicit Turns(Clock::time_point now) noexcept : oldest_promoted_at_(now) {}

  // Returns how many switches the next turn may take.
  int end_turn(RunQueue& queue, Clock::time_point now, Clock::duration length,
               bool ended_by_yield) noexcept;

 private:
  Clock::duration owed_to_new_ = {};
  Clock::time_point oldest_promoted_at_;
  std::size_t recalled_ = 0;  // at most, of those that may still be in line
  bool favours_new_ = false;
};

}  // namespace goro::detail
