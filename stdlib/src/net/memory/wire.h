// When, and whether, what a simulated socket sends arrives: latency, partitions and loss.
//
// Invariants:
//  - Every method is called under the network's lock, and so is every delivery.
//  - What is sent along one Route arrives in order.
//  - Every choice comes from the seed.
#pragma once

#include <functional>
#include <map>
#include <string>

#include <goro/clock.h>
#include <goro/detail/alarm.h>
#include <goro/detail/spin_lock.h>
#include <goro/simulate.h>

namespace goro::detail {

// One direction of a connection.
struct Route {
  std::string link;  // what a partition cuts; empty for a Unix socket, which knows no faults
  Clock::time_point last_arrival;
};

class Wire {
 public:
  using Delivery = std::function<void()>;

  Wire(const SimOptions& options, SpinLock& lock) noexcept : options_(options), lock_(lock) {}

  // Both may deliver before they return. A partition delays the first and drops the second.
  void send(Route& route, Delivery delivery);
  void send_datagram(const std::string& link, Delivery delivery);

  // Whether the connection is to break during this write.
  [[nodiscard]] bool breaks(const Route& route) const noexcept;

  // Drops what is in flight, and all that is sent later.
  void cut() noexcept;

 private:
  static void deliver_due(void* wire) noexcept;
  Clock::time_point usable_from(const std::string& link);
  void deliver_at(Clock::time_point arrival, Delivery delivery);

  const SimOptions& options_;
  SpinLock& lock_;
  bool is_cut_ = false;
  std::map<std::string, Clock::time_point> partitions_;  // when each link heals
  std::multimap<Clock::time_point, Delivery> in_flight_;
  Alarm alarm_{Alarm::Kind::kEndsWithRuntime, deliver_due, this};
};

}  // namespace goro::detail
