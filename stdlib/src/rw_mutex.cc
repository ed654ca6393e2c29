// Invariants:
//  - kQueued changes only under the queue's lock. While it is set the mutex is held and nobody
//    enters; the last holder hands it over, so a waiter wakes up holding it.
//  - Readers wait behind readers only if a writer waits too.
#include <goro/detail/services.h>
#include <goro/rw_mutex.h>

#include "sleeper.h"

namespace goro {
namespace {

constexpr std::uint32_t kWriter = 1;
constexpr std::uint32_t kQueued = 2;
constexpr std::uint32_t kReader = 4;  // the rest of the word counts them

constexpr std::uint32_t kKeepsReadersOut = kWriter | kQueued;
constexpr std::uint32_t kKeepsWritersOut = UINT32_MAX;

bool try_enter(detail::Atomic<std::uint32_t>& word, std::uint32_t holder,
               std::uint32_t conflicts) noexcept {
  detail::schedule_point();
  for (std::uint32_t state = word.load(detail::kRelaxed); (state & conflicts) == 0;) {
    if (word.compare_exchange(state, state + holder, detail::kAcquire)) return true;
  }
  return false;
}

}  // namespace

bool RWMutex::try_lock() noexcept { return try_enter(state_, kWriter, kKeepsWritersOut); }

bool RWMutex::try_lock_shared() noexcept { return try_enter(state_, kReader, kKeepsReadersOut); }

void RWMutex::lock(std::source_location site) noexcept {
  if (!try_lock()) enter_or_wait(kWriter, kKeepsWritersOut, writers_, "RWMutex::lock", site);
}

void RWMutex::lock_shared(std::source_location site) noexcept {
  if (try_lock_shared()) return;
  enter_or_wait(kReader, kKeepsReadersOut, readers_, "RWMutex::lock_shared", site);
}

void RWMutex::unlock() {
  detail::schedule_point();
  State state = kWriter;
  if (!state_.compare_exchange(state, 0, detail::kRelease) && !hand_over(kWriter)) {
    detail::panic("sync: Unlock of unlocked RWMutex");
  }
}

void RWMutex::unlock_shared() {
  detail::schedule_point();
  State state = state_.load(detail::kRelaxed);
  while (state >= kReader && state != (kReader | kQueued)) {
    if (state_.compare_exchange(state, state - kReader, detail::kRelease)) return;
  }
  if (!hand_over(kReader)) detail::panic("sync: RUnlock of unlocked RWMutex");
}

void RWMutex::enter_or_wait(State holder, State conflicts, detail::WaitList& queue,
                            const char* what, std::source_location site) noexcept {
  detail::SpinGuard guard(queue_lock_);
  State state = state_.load(detail::kRelaxed);
  const auto is_free = [&] { return (state & conflicts) == 0; };
  while (!state_.compare_exchange(state, is_free() ? state + holder : state | kQueued,
                                  detail::kAcquire)) {
  }
  if (!is_free()) detail::Sleeper::sleep_in(queue, std::move(guard), {what, this, site});
}

// Returns false unless `holder` is the last one, and others wait.
bool RWMutex::hand_over(State holder) noexcept {
  detail::Wakeups wakeups;
  const detail::SpinGuard guard(queue_lock_);
  // Acquires what the other readers released, to pass it on to the writer.
  if (state_.load(detail::kAcquire) != (holder | kQueued)) return false;
  State next = kWriter;
  if (holder == kWriter && !readers_.empty()) {
    next = static_cast<State>(wakeups.take_all(readers_)) * kReader;
  } else {
    wakeups.take_first(writers_);
  }
  state_.store(readers_.empty() && writers_.empty() ? next : next | kQueued, detail::kRelease);
  return true;
}

}  // namespace goro
