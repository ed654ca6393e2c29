// Runnable fibers: those that were woken, first in first out, and those that have never run.
//
// New fibers are taken from the front and stolen from the back. A worker puts each batch of
// siblings at the front, in order, so a tree of spawns runs depth first and needs few stacks, while
// a thief gets the largest subtrees.
//
// Invariants: the lists change under the lock, and size() is a hint that needs none.
#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>

#include <boost/intrusive/list.hpp>

#include <goro/detail/spin_lock.h>

#include "fiber_state.h"

namespace goro::detail {

class RunQueue {
 public:
  enum class Position : std::uint8_t { kFront, kAfterLast, kBack };

  [[nodiscard]] std::size_t size() const noexcept { return size_.load(kRelaxed); }
  [[nodiscard]] bool empty() const noexcept { return size() == 0; }

  void push_woken(FiberState& fiber) noexcept {
    const std::lock_guard guard(lock_);
    woken_.push_back(fiber);
    publish_size();
  }

  // kAfterLast continues the batch that the last push began.
  void push_spawned(FiberState& fiber, Position position) noexcept {
    const std::lock_guard guard(lock_);
    if (position == Position::kFront) batch_end_ = spawned_.begin();
    if (position == Position::kBack) batch_end_ = spawned_.end();
    spawned_.insert(batch_end_, fiber);
    publish_size();
  }

  [[nodiscard]] FiberState* pop() noexcept {
    if (empty()) return nullptr;
    const std::lock_guard guard(lock_);
    List& list = woken_.empty() ? spawned_ : woken_;
    if (list.empty()) return nullptr;
    FiberState& fiber = list.front();
    list.pop_front();
    // A fiber that has queued is likely cold. It warms up while this one runs.
    if (!woken_.empty()) woken_.front().prefetch();
    publish_size();
    return &fiber;
  }

  // Puts new fibers in line behind the woken ones, which could otherwise starve them.
  enum class Promote : std::uint8_t { kNext, kNextAndOldest, kAll };
  void promote_spawned(Promote which) noexcept;

  // Moves one in `share` of the victim's fibers here, rounding up, and at most `most` of each kind.
  // Returns how many.
  std::size_t take_from(RunQueue& victim, std::size_t share, std::size_t most) noexcept;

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

  std::atomic<std::size_t> size_ = 0;
  InnerSpinLock lock_;
  List woken_;
  List spawned_;
  // The owner takes no fiber between the pushes of one batch, so only a thief can invalidate this.
  List::iterator batch_end_ = spawned_.end();
};

}  // namespace goro::detail
