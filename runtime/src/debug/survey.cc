#include "debug/survey.h"

#include <algorithm>
#include <atomic>
#include <iterator>
#include <mutex>

#include <goro/detail/services.h>

#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "os/time.h"

namespace goro::detail {
namespace {

std::vector<FiberRef> list_fibers(Runtime* runtime) {
  if (runtime != nullptr) return runtime->fibers();
  std::vector<FiberRef> fibers;
  Runtime::for_each_visible([&](Runtime& visible) {
    std::vector<FiberRef> own = visible.fibers();
    std::move(own.begin(), own.end(), std::back_inserter(fibers));
  });
  std::sort(fibers.begin(), fibers.end(),
            [](const FiberRef& a, const FiberRef& b) { return a->id < b->id; });
  return fibers;
}

Clock::duration time_waited(const FiberNotes& notes, Clock::time_point now) noexcept {
  const CoarseClock::Ticks began = notes.wait_began.load(kRelaxed);
  const auto ticks = static_cast<std::int32_t>(CoarseClock::ticks_at(now) - began);
  return began != 0 && ticks > 0 ? ticks * CoarseClock::kTick : Clock::duration::zero();
}

}  // namespace

Sighting Sighting::of(FiberState& fiber, bool is_switched_out, Clock::time_point now) noexcept {
  Sighting seen = {.fiber = &fiber};
  if (!fiber.is_waiting()) {
    if (is_switched_out) seen.state = State::kRunnable;
    if (fiber.stack == nullptr) seen.state = State::kNotStarted;
    return seen;
  }
  seen.state = State::kWaiting;
  seen.reason = fiber.reason();
  FiberNotes& notes = fiber.notes();
  // One that is about to park still has the date of its last wait.
  if (is_switched_out || fiber.thread_locks != 0) seen.waited = time_waited(notes, now);
  if (notes.blocked.load(kRelaxed) == nullptr) return seen;

  static constinit std::atomic<std::uint64_t> last_serial = 0;
  const std::lock_guard guard(notes.lock);
  // The lock keeps the fiber inside this wait's scope, where what it waits for is alive.
  if (Blocked* blocked = notes.blocked.load(kAcquire); blocked != nullptr && fiber.is_waiting()) {
    if (blocked->serial == 0) blocked->serial = last_serial.fetch_add(1, kRelaxed) + 1;
    seen.serial = blocked->serial;
    seen.obstacle = blocked->obstacle();
  }
  return seen;
}

std::optional<Hold> Sighting::held_up_by(FiberState& other) const noexcept {
  using enum Obstacle::Kind;
  const void* group = other.notes().group.load(kRelaxed);
  if (obstacle.kind == kFiber && obstacle.fiber == other.id) return Hold();
  if (obstacle.kind == kGroup && obstacle.group == group) return Hold();
  for (const Hold& hold : obstacle.holds) {
    if (obstacle.kind == kLock && hold.fiber() == other.id) return hold;
  }
  return std::nullopt;
}

Survey::Survey(Runtime* runtime) : fibers_(list_fibers(runtime)), time_(real_now()) {
  sightings_.reserve(fibers_.size());
  for (const FiberRef& fiber : fibers_) {
    const Sighting& seen = sightings_.emplace_back(Sighting::of(*fiber, time_));
    if (const void* group = fiber->notes().group.load(kRelaxed)) groups_[group].push_back(&seen);
  }
  find_ended_holders(runtime);
}

// A holder that is not on our list may be younger than it, or belong to another runtime.
void Survey::find_ended_holders(Runtime* runtime) {
  for (const Sighting& seen : sightings_) {
    for (const Hold& hold : seen.obstacle.holds) {
      if (hold.fiber() != 0 && find(hold.fiber(), seen) == nullptr) ended_.insert(hold.fiber());
    }
  }
  if (ended_.empty() || in_simulation()) return;
  const auto keep_alive = [&](Runtime* listed) {
    for (const FiberRef& fiber : list_fibers(listed)) ended_.erase(fiber->id);
  };
  if (runtime != nullptr) keep_alive(runtime);
  const ScopedRole outside_any_runtime({});
  keep_alive(nullptr);
}

const Sighting* Survey::find(std::uint64_t id, const Sighting& asker) const noexcept {
  auto next = std::partition_point(sightings_.begin(), sightings_.end(),
                                   [&](const Sighting& seen) { return seen.fiber->id < id; });
  // Each simulation numbers its own fibers.
  const Sighting* found = nullptr;
  for (; next != sightings_.end() && next->fiber->id == id; ++next) {
    if (found == nullptr || &next->fiber->runtime == &asker.fiber->runtime) found = &*next;
  }
  return found;
}

std::span<const Sighting* const> Survey::members_of(const void* group) const noexcept {
  const auto found = groups_.find(group);
  if (found == groups_.end()) return {};
  return found->second;
}

}  // namespace goro::detail
