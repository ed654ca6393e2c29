// Runnable fibers: one to run next, those that were woken, first in first out, and those that have
// never run.
//
// New fibers are taken from the front and stolen from the back. A worker puts each batch of
// siblings at the front, in order, so a tree of spawns runs depth first and needs few stacks, while
// a thief gets the largest subtrees.
//
// Invariants:
//  - The lists change, and the run-next slot is emptied, under the lock. size() is a hint that
//  needs
//    none, and leaves out the slot.
//  - Only its worker's thread pushes to a worker's queue, or pops from it. Any thread may do the
//    rest, and anything to the global queue.
#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>

#include <boost/intrusive/list.hpp>

#include "fiber/fiber_state.h"
#include "os/biased_lock.h"

namespace goro::detail {

class RunQueue {
 public:
  enum class Position : std::uint8_t { kFront, kAfterLast, kBack };

  [[nodiscard]] std::size_t size() const noexcept { return size_.load(kRelaxed); }
  [[nodiscard]] bool empty() const noexcept { return size() == 0; }

  [[nodiscard]] bool has_next() const noexcept { return next_.load(kRelaxed) != nullptr; }
  [[nodiscard]] BiasedLock& lock() noexcept { return lock_; }

  // The slot must be empty.
  void push_next(FiberState& fiber) noexcept { next_.store(&fiber, kRelease); }

  void push_woken(FiberState& fiber) noexcept {
    const BiasedLock::OwnerGuard guard(lock_);
    woken_.push_back(fiber);
    publish_size();
  }

  // kAfterLast continues the batch that the last push began.
  void push_spawned(FiberState& fiber, Position position) noexcept {
    const BiasedLock::OwnerGuard guard(lock_);
    if (position == Position::kFront) batch_end_ = spawned_.begin();
    if (position == Position::kBack) batch_end_ = spawned_.end();
    spawned_.insert(batch_end_, fiber);
    publish_size();
  }

  [[nodiscard, gnu::always_inline]] FiberState* pop() noexcept {
    if (!has_next() && empty()) return nullptr;
    const BiasedLock::OwnerGuard guard(lock_);
    FiberState* fiber = take_next();
    return fiber != nullptr ? fiber : take_first();
  }

  // Sends the run-next fiber to the back.
  void end_chain() noexcept;

  // Puts new fibers in line behind the woken ones, which could otherwise starve them.
  enum class Promote : std::uint8_t { kNext, kNextAndOldest, kAll };
  void promote_spawned(Promote which) noexcept;

  // Moves one in `share` of the victim's fibers here, rounding up, and at most `most` of each kind.
  // Returns how many.
  std::size_t take_from(RunQueue& victim, std::size_t share, std::size_t most) noexcept;
  // Moves the victim's run-next fiber here, if it has one.
  [[nodiscard]] bool take_next_from(RunQueue& victim) noexcept;

  template <class Visit>
  void for_each(Visit visit) {
    const std::lock_guard guard(lock_);
    for (FiberState& fiber : woken_) visit(fiber);
    for (FiberState& fiber : spawned_) visit(fiber);
  }

 private:
  using List = boost::intrusive::list<
      FiberState, boost::intrusive::member_hook<FiberState, decltype(FiberState::in_queue),
                                                &FiberState::in_queue>>;

  void publish_size() noexcept { size_.store(woken_.size() + spawned_.size(), kRelaxed); }

  FiberState* take_next() noexcept {
    FiberState* fiber = next_.load(kAcquire);
    if (fiber != nullptr) next_.store(nullptr, kRelaxed);
    return fiber;
  }

  FiberState* take_first() noexcept {
    List& list = woken_.empty() ? spawned_ : woken_;
    if (list.empty()) return nullptr;
    FiberState& fiber = list.front();
    list.pop_front();
    // A fiber that has queued is likely cold. It warms up while this one runs.
    if (!woken_.empty()) woken_.front().prefetch();
    publish_size();
    return &fiber;
  }

  InnerAtomic<FiberState*> next_;
  InnerAtomic<std::size_t> size_;
  BiasedLock lock_;
  List woken_;
  List spawned_;
  // The owner takes no fiber between the pushes of one batch, so only a thief can invalidate this.
  List::iterator batch_end_ = spawned_.end();
};

}  // namespace goro::detail
