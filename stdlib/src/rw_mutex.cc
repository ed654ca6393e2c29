// Invariants:
//  - kQueued changes only under the queue's lock. While it is set nobody enters, but for a writer
//    that had set kWanted. Otherwise the last holder hands the mutex over, so a waiter wakes up
//    holding it.
//  - kWanted is set only while no writer holds the mutex or is queued. Whoever set it clears it, by
//    entering or by going to the front of the queue.
//  - Readers wait behind readers only if a writer waits too.
//  - A record in `holders_` may be missing, as readers take them without a lock. A reader's may
//    outlast its hold only if another fiber unlocked for it.
#include <algorithm>

#include <goro/detail/services.h>
#include <goro/fiber.h>
#include <goro/rw_mutex.h>

#include "lock_waiter.h"

namespace goro {
namespace {

using detail::Hold;
using detail::kAcquire;
using detail::kRelaxed;
using detail::kRelease;

// Long enough for a holder on another core to leave a short section. Once one caller parks, every
// other one follows it.
constexpr int kSpinsBeforeParking = 128;
// A reader that collides with another stays off the cache line, so that the other core gets a run
// of operations out of each crossing.
constexpr int kSpinsAfterCollision = 64;
constexpr std::uint64_t kReadsPerPacing = 32;

}  // namespace

struct RWMutex::Waiter : detail::LockWaiter {
  // Under the queue's lock.
  Waiter(const RWMutex& mutex, bool reads) noexcept
      : LockWaiter(&mutex, look), is_reader(reads), sweeps(mutex.readers_.sweeps()) {}

  static detail::Obstacle look(const LockWaiter& waiter) noexcept {
    const auto& self = static_cast<const Waiter&>(waiter);
    const auto& mutex = *static_cast<const RWMutex*>(self.lock());
    detail::Obstacle obstacle = {.kind = detail::Obstacle::Kind::kLock,
                                 .readers = mutex.state_.load(kRelaxed) / kReader};
    obstacle.is_behind_writer = self.is_reader && obstacle.readers != 0;
    std::transform(mutex.holders_.begin(), mutex.holders_.end(), obstacle.holds.begin(),
                   [&](const detail::Holder& holder) {
                     const Hold hold = holder.get();
                     return hold.is(Hold::kShared) && obstacle.readers == 0 ? Hold() : hold;
                   });
    const bool is_admitted = self.is_reader && mutex.readers_.sweeps() != self.sweeps;
    return is_admitted ? detail::Obstacle() : obstacle;
  }

  const bool is_reader;
  const std::uint32_t sweeps;
};

bool RWMutex::try_lock_as(std::uint64_t flags, std::source_location site) noexcept {
  detail::schedule_point();
  const Hold hold = {detail::current_holder() | flags, site};
  State state = 0;
  if (!state_.compare_exchange(state, kWriter, kAcquire)) return false;
  holders_.front().set(hold);
  return true;
}

void RWMutex::lock_as(std::uint64_t flags, std::source_location site) noexcept {
  if (try_lock_as(flags, site)) return;
  lock_contended(site);
  holders_.front().set({detail::current_holder() | flags, site});
}

void RWMutex::unlock() {
  detail::schedule_point();
  State state = state_.load(kRelaxed);
  if ((state & kWriter) != 0) holders_.front().clear();
  if (state == kWriter && state_.compare_exchange(state, 0, kRelease)) return;
  if (!hand_over(kWriter)) detail::panic("sync: Unlock of unlocked RWMutex");
}

// Readers that enter together found different counts, so they start at different records.
detail::Holder* RWMutex::record_reader(State found, Hold hold) noexcept {
  for (std::size_t step = 0; step < holders_.size(); ++step) {
    detail::Holder& holder = holders_[(found / kReader + step) % holders_.size()];
    if (holder.who() != 0) continue;
    holder.set(hold);
    return &holder;
  }
  return nullptr;
}

// Short read sections on two cores move the state's cache line at every call, and seldom collide.
[[gnu::noinline]] void RWMutex::pace() noexcept {
  if (detail::in_simulation()) return;
  std::uint32_t thread = 0;
  detail::note_use(thread, 0);
  if (!is_turn_due_.exchange(false, kRelaxed) && !pacer_.note_caller(thread)) return;
  if (pacer_.give_way(reads_)) is_turn_due_.store(true, kRelaxed);
}

detail::Holder* RWMutex::join_readers(State state, Hold hold) noexcept {
  if (reads_.load(kRelaxed) % kReadsPerPacing == 0 || is_turn_due_.load(kRelaxed)) {
    pace();
    state = state_.load(kRelaxed);
  }
  if ((state & kKeepsReadersOut) != 0 ||
      !state_.compare_exchange(state, state + kReader, kAcquire)) {
    state = lock_shared_contended(hold.site);
  }
  count_read();
  return record_reader(state, hold);
}

bool RWMutex::try_lock_shared_as(std::uint64_t flags, std::source_location site,
                                 detail::Holder*& record) noexcept {
  detail::schedule_point();
  const Hold hold = {detail::current_holder() | Hold::kShared | flags, site};
  for (State state = state_.load(kRelaxed); (state & kKeepsReadersOut) == 0;) {
    if (state_.compare_exchange(state, state + kReader, kAcquire)) {
      record = record_reader(state, hold);
      return true;
    }
  }
  return false;
}

void RWMutex::unlock_shared_contended() {
  if (!hand_over(kReader)) detail::panic("sync: RUnlock of unlocked RWMutex");
}

bool RWMutex::is_worth_spinning(State state) const noexcept {
  return (state & kQueued) == 0 && asleep_.load(kRelaxed) == 0 && !detail::in_simulation();
}

void RWMutex::lock_contended(std::source_location site) noexcept {
  // Readers that were woken hold the mutex while they wait for a worker. Queueing now would park
  // each again at its next read, and so on for ever, so they go first.
  if (asleep_.load(kRelaxed) != 0 && state_.load(kRelaxed) >= kReader &&
      !detail::on_plain_thread() && !detail::in_simulation()) {
    yield();
  }
  State wanted = 0;
  State state = state_.load(kRelaxed);
  const auto is_free = [&] { return wanted != 0 ? state < kReader : state == 0; };
  for (int spin = 0; spin < kSpinsBeforeParking; ++spin, state = state_.load(kRelaxed)) {
    if (is_free()) {
      if (state_.compare_exchange(state, state - wanted + kWriter, kAcquire)) return;
    } else if (!is_worth_spinning(state)) {
      break;
    } else if ((state & kKeepsReadersOut) == 0) {
      if (state_.compare_exchange(state, state | kWanted, kRelaxed)) wanted = kWanted;
    } else {
      detail::cpu_relax();
    }
  }

  detail::SpinGuard guard(queue_lock_);
  while (!state_.compare_exchange(state, (state - wanted) | (is_free() ? kWriter : kQueued),
                                  kAcquire)) {
  }
  if (is_free()) return;
  Waiter self(*this, false);
  wanted != 0 ? writers_.push_front(self) : writers_.push_back(self);
  guard.unlock();
  self.wait("RWMutex::lock", site);
  asleep_.fetch_sub(1, kRelaxed);
}

// Returns about the state that it found on entering.
RWMutex::State RWMutex::lock_shared_contended(std::source_location site) noexcept {
  State state = state_.load(kRelaxed);
  const auto is_free = [&] { return (state & kKeepsReadersOut) == 0; };
  for (int spins = 0; spins < 2 * kSpinsBeforeParking && is_worth_spinning(state);) {
    for (const int end = spins + kSpinsAfterCollision; spins < end; ++spins) detail::cpu_relax();
    state = state_.load(kRelaxed);
    if (is_free() && state_.compare_exchange(state, state + kReader, kAcquire)) return state;
  }

  detail::SpinGuard guard(queue_lock_);
  while (!state_.compare_exchange(state, is_free() ? state + kReader : state | kQueued, kAcquire)) {
  }
  if (is_free()) return state;
  Waiter self(*this, true);
  readers_.push_back(self);
  ++waiting_readers_;
  guard.unlock();
  self.wait("RWMutex::lock_shared", site);
  return asleep_.fetch_sub(1, kRelaxed) * kReader;
}

// Returns false unless `holder` is the last one, and others wait.
bool RWMutex::hand_over(State holder) noexcept {
  detail::Wakeups wakeups;
  const detail::SpinGuard guard(queue_lock_);
  // Acquires what the other readers released, to pass it on to the writer.
  if (state_.load(kAcquire) != (holder | kQueued)) return false;
  State next = kWriter;
  if (holder == kWriter && !readers_.empty()) {
    asleep_.fetch_add(waiting_readers_, kRelaxed);
    next = std::exchange(waiting_readers_, 0) * kReader;
    wakeups.take_all(readers_);
  } else {
    asleep_.fetch_add(1, kRelaxed);
    wakeups.take_first(writers_);
  }
  state_.store(readers_.empty() && writers_.empty() ? next : next | kQueued, kRelease);
  return true;
}

void RWMutex::forget_reader() noexcept {
  // Not a guard's record: the guard clears that.
  const std::uint64_t reader = detail::current_holder() | Hold::kShared;
  for (detail::Holder& holder : holders_) {
    if (holder.who() == reader) return holder.clear();
  }
  // Unless some reader has no record, the caller unlocks for another, and we cannot tell which.
  const auto records = std::count_if(holders_.begin(), holders_.end(),
                                     [](const auto& holder) { return holder.who() != 0; });
  const State readers = state_.load(kRelaxed) / kReader;
  if (readers == 0 || readers > static_cast<State>(records)) return;
  for (detail::Holder& holder : holders_) holder.clear();
}

void RWMutex::orphan_waiters() noexcept {
  if ((state_.load(kRelaxed) & kQueued) == 0) return;
  const detail::SpinGuard guard(queue_lock_);
  Waiter::orphan_all(readers_);
  Waiter::orphan_all(writers_);
}

}  // namespace goro
