// What the fibers of a running program are doing, seen one at a time and without stopping any.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include <goro/clock.h>
#include <goro/detail/blocked.h>

#include "fiber/fiber_state.h"
#include "os/biased_lock.h"

namespace goro::detail {

struct Sighting {
  enum class State : std::uint8_t { kWaiting, kRunning, kRunnable, kNotStarted };

  // `is_switched_out`: it has a context, or the caller has taken it.
  static Sighting of(FiberState& fiber, bool is_switched_out, Clock::time_point now) noexcept;
  static Sighting of(FiberState& fiber, Clock::time_point now) noexcept {
    return of(fiber, fiber.context.load(kAcquire) != nullptr, now);
  }

  // The hold by which `other` keeps this one waiting, if it does. Only a lock's is filled in.
  [[nodiscard]] std::optional<Hold> held_up_by(FiberState& other) const noexcept;

  FiberState* fiber = nullptr;
  State state = State::kRunning;
  // The rest is of a waiting fiber.
  WaitReason reason = {};
  Clock::duration waited = {};
  Obstacle obstacle = {};
  std::uint64_t serial = 0;  // equal in two sightings of one wait that has an obstacle
};

// Scheduler code. It keeps the fibers' records alive.
class Survey {
 public:
  // Of `runtime` or, if that is null, of those that the caller sees.
  explicit Survey(Runtime* runtime);

  [[nodiscard]] Clock::time_point time() const noexcept { return time_; }
  // In the order of their ids.
  [[nodiscard]] std::span<const Sighting> sightings() const noexcept { return sightings_; }

  // The fiber that `asker` knows by `id`, or null.
  [[nodiscard]] const Sighting* find(std::uint64_t id, const Sighting& asker) const noexcept;
  [[nodiscard]] std::span<const Sighting* const> members_of(const void* group) const noexcept;
  // For a fiber that was seen to hold a lock.
  [[nodiscard]] bool has_ended(std::uint64_t id) const noexcept { return ended_.contains(id); }

 private:
  void find_ended_holders(Runtime* runtime);

  // Listing visits every queue. From then on the workers take a fiber's context atomically, so a
  // report may borrow it.
  const BiasedLock::Suspension suspension_;
  const std::vector<FiberRef> fibers_;
  const Clock::time_point time_;
  std::vector<Sighting> sightings_;
  std::unordered_map<const void*, std::vector<const Sighting*>> groups_;
  std::unordered_set<std::uint64_t> ended_;
};

}  // namespace goro::detail
