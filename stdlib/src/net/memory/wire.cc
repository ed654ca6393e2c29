#include "wire.h"

#include <algorithm>
#include <cstdint>
#include <mutex>
#include <utility>

#include <goro/detail/services.h>

namespace goro::detail {
namespace {

bool happens(double rate) noexcept {
  constexpr std::uint32_t kScale = std::uint32_t{1} << 30;
  return rate > 0 && random_below(kScale) < rate * kScale;
}

// From `start` to `most` after it, saturating.
Clock::time_point some_time_after(Clock::time_point start, Clock::duration most) noexcept {
  constexpr std::uint32_t kParts = 1000;
  if (most == Clock::duration::zero()) return start;
  const Clock::duration delay = most / kParts * (1 + random_below(kParts));
  return start + std::min(delay, kNoDeadline - start);
}

}  // namespace

void Wire::send(Route& route, Delivery delivery) {
  if (is_cut_) return;
  const Clock::time_point now = Clock::now();
  Clock::time_point arrival = now;
  if (!route.link.empty()) {
    // TCP doubles the pause between its tries, so the one that gets through may come that late.
    const Clock::time_point healed = usable_from(route.link);
    arrival = some_time_after(some_time_after(healed, healed - now), options_.latency);
  }
  route.last_arrival = std::max(route.last_arrival, arrival);
  deliver_at(route.last_arrival, std::move(delivery));
}

void Wire::send_datagram(const std::string& link, Delivery delivery) {
  const Clock::time_point now = Clock::now();
  if (is_cut_ || usable_from(link) > now || happens(options_.loss_rate)) return;
  deliver_at(some_time_after(now, options_.latency), std::move(delivery));
}

bool Wire::breaks(const Route& route) const noexcept {
  return !route.link.empty() && happens(options_.reset_rate);
}

void Wire::cut() noexcept {
  is_cut_ = true;
  in_flight_.clear();
  alarm_.cancel();
}

// Now, unless a partition lasts or begins.
Clock::time_point Wire::usable_from(const std::string& link) {
  const Clock::time_point now = Clock::now();
  if (const auto found = partitions_.find(link); found != partitions_.end()) {
    if (found->second > now) return found->second;
    partitions_.erase(found);
  }
  if (!happens(options_.partition_rate)) return now;
  return partitions_[link] = some_time_after(now, options_.partition_length);
}

void Wire::deliver_at(Clock::time_point arrival, Delivery delivery) {
  const bool is_first = in_flight_.empty() || arrival < in_flight_.begin()->first;
  if (is_first && arrival <= Clock::now()) return delivery();
  in_flight_.emplace(arrival, std::move(delivery));
  if (is_first) alarm_.arm(arrival);
}

void Wire::deliver_due(void* wire) noexcept {
  auto& self = *static_cast<Wire*>(wire);
  const std::lock_guard guard(self.lock_);
  while (!self.in_flight_.empty()) {
    const auto next = self.in_flight_.begin();
    if (next->first > Clock::now()) return self.alarm_.arm(next->first);
    self.in_flight_.extract(next).mapped()();
  }
}

}  // namespace goro::detail
