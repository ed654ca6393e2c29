#include "fiber/run_queue.h"

#include <algorithm>
#include <iterator>
#include <utility>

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

RunQueue::Service RunQueue::take_service() noexcept {
  Service service = {.took_spawned = std::exchange(took_spawned_, false),
                     .took_aside = std::exchange(took_aside_, false)};
  if (empty()) return service;
  const BiasedLock::OwnerGuard guard(lock_);
  service.has_spawned = !spawned_.empty();
  service.has_aside = !aside_.empty();
  return service;
}

void RunQueue::promote_all_spawned() noexcept {
  const BiasedLock::OwnerGuard guard(lock_);
  woken_.splice(woken_.end(), spawned_);
}

void RunQueue::promote_oldest_spawned() noexcept {
  const BiasedLock::OwnerGuard guard(lock_);
  if (!spawned_.empty()) woken_.splice(woken_.end(), spawned_, std::prev(spawned_.end()));
}

void RunQueue::set_woken_aside() noexcept {
  end_chain();
  const BiasedLock::OwnerGuard guard(lock_);
  aside_.splice(aside_.end(), woken_);
}

std::size_t RunQueue::recall(Position position) noexcept {
  const BiasedLock::OwnerGuard guard(lock_);
  const std::size_t count = aside_.size();
  woken_.splice(position == Position::kFront ? woken_.begin() : woken_.end(), aside_);
  return count;
}

std::size_t RunQueue::take_from(RunQueue& victim, std::size_t share, std::size_t most) noexcept {
  if (victim.empty()) return 0;
  const auto portion = [&](const List& list) {
    return std::min((list.size() + share - 1) / share, most);
  };
  const auto take_oldest = [&](List& from, List& to) {
    for (std::size_t left = portion(from); left > 0; --left)
      to.splice(to.end(), from, from.begin());
  };
  // One lock at a time, so two thieves cannot deadlock.
  List woken;
  List spawned;
  List aside;
  {
    const std::lock_guard guard(victim.lock_);
    if (share == 1 && most >= victim.size()) {
      woken.swap(victim.woken_);
      spawned.swap(victim.spawned_);
      aside.swap(victim.aside_);
      victim.batch_end_ = victim.spawned_.end();
    }
    take_oldest(victim.woken_, woken);
    take_oldest(victim.aside_, aside);
    for (std::size_t left = portion(victim.spawned_); left > 0; --left) {
      const auto last = std::prev(victim.spawned_.end());
      if (last == victim.batch_end_) victim.batch_end_ = victim.spawned_.end();
      spawned.splice(spawned.begin(), victim.spawned_, last);
    }
    victim.publish_size();
  }
  const std::size_t taken = woken.size() + spawned.size() + aside.size();
  const std::lock_guard guard(lock_);
  woken_.splice(woken_.end(), woken);
  spawned_.splice(spawned_.end(), spawned);
  aside_.splice(aside_.end(), aside);
  publish_size();
  return taken;
}

}  // namespace goro::detail
