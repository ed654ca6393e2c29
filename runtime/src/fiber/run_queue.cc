#include "fiber/run_queue.h"

#include <algorithm>
#include <iterator>

namespace goro::detail {

void RunQueue::end_chain() noexcept {
  if (!has_next()) return;
  const std::lock_guard guard(lock_);
  if (FiberState* fiber = take_next()) woken_.push_back(*fiber);
  publish_size();
}

bool RunQueue::take_next_from(RunQueue& victim) noexcept {
  if (!victim.has_next()) return false;
  std::unique_lock guard(victim.lock_);
  FiberState* fiber = victim.take_next();
  guard.unlock();
  if (fiber != nullptr) push_woken(*fiber);
  return fiber != nullptr;
}

void RunQueue::promote_spawned(Promote which) noexcept {
  if (empty()) return;
  const std::lock_guard guard(lock_);
  if (which == Promote::kAll) woken_.splice(woken_.end(), spawned_);
  if (!spawned_.empty()) woken_.splice(woken_.end(), spawned_, spawned_.begin());
  if (which == Promote::kNextAndOldest && !spawned_.empty()) {
    woken_.splice(woken_.end(), spawned_, std::prev(spawned_.end()));
  }
}

std::size_t RunQueue::take_from(RunQueue& victim, std::size_t share, std::size_t most) noexcept {
  if (victim.empty()) return 0;
  const auto portion = [&](const List& list) {
    return std::min((list.size() + share - 1) / share, most);
  };
  // One lock at a time, so two thieves cannot deadlock.
  List woken;
  List spawned;
  {
    const std::lock_guard guard(victim.lock_);
    if (share == 1 && most >= victim.size()) {
      woken.swap(victim.woken_);
      spawned.swap(victim.spawned_);
      victim.batch_end_ = victim.spawned_.end();
    }
    for (std::size_t left = portion(victim.woken_); left > 0; --left) {
      woken.splice(woken.end(), victim.woken_, victim.woken_.begin());
    }
    for (std::size_t left = portion(victim.spawned_); left > 0; --left) {
      const auto last = std::prev(victim.spawned_.end());
      if (last == victim.batch_end_) victim.batch_end_ = victim.spawned_.end();
      spawned.splice(spawned.begin(), victim.spawned_, last);
    }
    victim.publish_size();
  }
  const std::size_t taken = woken.size() + spawned.size();
  const std::lock_guard guard(lock_);
  woken_.splice(woken_.end(), woken);
  spawned_.splice(spawned_.end(), spawned);
  publish_size();
  return taken;
}

}  // namespace goro::detail
