#include "simulation/strategy.h"

#include <algorithm>
#include <array>
#include <utility>

#include <goro/detail/services.h>

namespace goro::detail {
namespace {

std::int64_t draw_priority() noexcept { return random_below(UINT32_MAX); }

// Never, for half the fibers. A run's length is not known ahead, so for the others every order of
// magnitude gets its share, and the small ones more.
std::int64_t draw_steps_to_drop() noexcept {
  constexpr std::uint32_t kMagnitudes = 12;
  if (random_below(2) == 0) return INT64_MAX;
  const std::uint32_t first = random_below(kMagnitudes);
  return 1 + random_below(2U << std::min(first, random_below(kMagnitudes)));
}

}  // namespace

Strategy::Strategy(std::uint64_t seed) noexcept {
  using enum Kind;
  constexpr std::array<std::pair<Kind, std::uint32_t>, 8> kRota = {{{kFiberPriorities, 1},
                                                                    {kRandom, 1},
                                                                    {kFiberPriorities, 1},
                                                                    {kTurnPriorities, 1},
                                                                    {kRandom, 3},
                                                                    {kFiberPriorities, 1},
                                                                    {kTurnPriorities, 1},
                                                                    {kRandom, 12}}};
  kind_ = kRota[seed % kRota.size()].first;
  preempt_one_in_ = kRota[seed % kRota.size()].second;
}

std::int64_t Strategy::priority_of(const FiberState& fiber) {
  if (youngest_first_) return static_cast<std::int64_t>(fiber.id);
  if (kind_ == Kind::kRandom) return 0;
  if (kind_ == Kind::kTurnPriorities) return draw_priority();
  const auto [entry, is_new] = ranks_.try_emplace(fiber.id);
  Rank& rank = entry->second;
  if (is_new || --rank.steps_to_drop == 0) {
    rank = {is_new ? draw_priority() : --lowest_priority_, draw_steps_to_drop()};
  }
  return rank.priority;
}

void Strategy::add(FiberState& fiber, Arrival arrival) {
  ready_.push_back({priority_of(fiber), &fiber});
  if (is_heap_) std::push_heap(ready_.begin(), ready_.end());
  last_may_go_on_ = arrival == Arrival::kPreempted;
}

void Strategy::set_youngest_first(bool on) noexcept {
  youngest_first_ = on;
  kind_ = Kind::kRandom;
  for (Ready& each : ready_) each.priority = priority_of(*each.fiber);
  is_heap_ = false;
}

FiberState& Strategy::take(bool fair) noexcept {
  const bool by_priority = youngest_first_ || (!fair && kind_ != Kind::kRandom);
  if (by_priority && !is_heap_) std::make_heap(ready_.begin(), ready_.end());
  is_heap_ = by_priority;
  if (by_priority) {
    std::pop_heap(ready_.begin(), ready_.end());
  } else if (ready_.size() > 1 &&
             (fair || !last_may_go_on_ || random_below(preempt_one_in_) == 0)) {
    std::swap(ready_[random_below(static_cast<std::uint32_t>(ready_.size()))], ready_.back());
  }
  last_may_go_on_ = false;
  FiberState& chosen = *ready_.back().fiber;
  ready_.pop_back();
  return chosen;
}

}  // namespace goro::detail
