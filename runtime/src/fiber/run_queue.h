// Runnable fibers, in the order in which a worker takes them: one to run next, those that were
// woken, those that have never run, and those that have stepped aside. scheduler/turns.h keeps that
// order from starving the later kinds.
//
// New fibers are taken from the front and stolen from the back. A worker puts each batch of
// siblings at the front, in order, so a tree of spawns runs depth first and needs few stacks, while
// a thief gets the largest subtrees. The other lists are first in, first out.
//
// Invariants:
//  - The lists change, and the run-next slot is emptied, under the lock. size() is a hint that
//    needs none, and leaves out the slot.
//  - Only its worker's thread pushes to a worker's queue, pops from it or reorders it. Any thread
//    may do the rest, and anything to the global queue.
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
    size_.store(size() + 1, kRelaxed);
  }

  void push_aside(FiberState& fiber) noexcept {
    const BiasedLock::OwnerGuard guard(lock_);
    aside_.push_back(fiber);
    size_.store(size() + 1, kRelaxed);
  }

  // kAfterLast continues the batch that the last push began.
  void push_spawned(FiberState& fiber, Position position) noexcept {
    const BiasedLock::OwnerGuard guard(lock_);
    if (position == Position::kFront) batch_end_ = spawned_.begin();
    if (position == Position::kBack) batch_end_ = spawned_.end();
    spawned_.insert(batch_end_, fiber);
    size_.store(size() + 1, kRelaxed);
  }

  // While the lock is biased, it can also take the fiber's `context` in the same hold.
  [[nodiscard, gnu::always_inline]] FiberState* pop(void** context = nullptr) noexcept {
    if (!has_next() && empty()) return nullptr;
    return lock_.as_owner([&](bool is_biased) __attribute__((always_inline)) {
      FiberState* fiber = take_next();
      if (fiber == nullptr) fiber = take_first();
      if (is_biased && fiber != nullptr && context != nullptr) {
        *context = BiasedLock::take_inside(fiber->context);
      }
      return fiber;
    });
  }

  // Sends the run-next fiber to the back.
  void end_chain() noexcept;

  // Who waits behind the woken fibers, and who was taken since the last call.
  struct Service {
    bool has_spawned = false;
    bool has_aside = false;
    bool took_spawned = false;
    bool took_aside = false;
  };
  [[nodiscard]] Service take_service() noexcept;

  // These put new fibers in line behind the woken ones.
  void promote_all_spawned() noexcept;
  void promote_oldest_spawned() noexcept;

  // Has the run-next fiber and the woken ones step aside.
  void set_woken_aside() noexcept;
  // Puts all that stepped aside before or behind the woken ones. Returns how many.
  std::size_t recall(Position position) noexcept;

  // Moves one in `share` of the victim's fibers here, rounding up, and at most `most` of each kind.
  // Returns how many.
  std::size_t take_from(RunQueue& victim, std::size_t share, std::size_t most) noexcept;
  // Moves the victim's run-next fiber here, if it has one.
  [[nodiscard]] bool take_next_from(RunQueue& victim) noexcept;

  template <class Visit>
  void for_each(Visit visit) {
    const std::lock_guard guard(lock_);
    for (List* list : {&woken_, &spawned_, &aside_}) {
      for (FiberState& fiber : *list) visit(fiber);
    }
  }

 private:
  using List = boost::intrusive::list<
      FiberState, boost::intrusive::member_hook<FiberState, decltype(FiberState::in_queue),
                                                &FiberState::in_queue>>;

  void publish_size() noexcept {
    size_.store(woken_.size() + spawned_.size() + aside_.size(), kRelaxed);
  }

  FiberState* take_next() noexcept {
    FiberState* fiber = next_.load(kAcquire);
    if (fiber != nullptr) next_.store(nullptr, kRelaxed);
    return fiber;
  }

  [[gnu::always_inline]] FiberState* take_first() noexcept {
    List* list = &woken_;
    if (list->empty()) {
      list = spawned_.empty() ? &aside_ : &spawned_;
      if (list->empty()) return nullptr;
      (list == &spawned_ ? took_spawned_ : took_aside_) = true;
    }
    FiberState& fiber = list->front();
    list->pop_front();
    // A fiber that has queued is likely cold. It warms up while this one runs.
    if (!woken_.empty()) woken_.front().prefetch();
    size_.store(size() - 1, kRelaxed);
    return &fiber;
  }

  InnerAtomic<FiberState*> next_;
  InnerAtomic<std::size_t> size_;
  BiasedLock lock_;
  List woken_;
  List spawned_;
  List aside_;
  bool took_spawned_ = false;
  bool took_aside_ = false;
  // The owner takes no fiber between the pushes of one batch, so only a thief can invalidate this.
  List::iterator batch_end_ = spawned_.end();
};

}  // namespace goro::detail
