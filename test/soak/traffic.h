// A random cast of fibers and threads on a few channels.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include <goro/chan.h>

#include "common.h"

namespace goro::soak {

// How many segments may be in use when no channel is.
inline constexpr std::size_t kIdleSegments = 16;

// Channels that outlive every round and are never ready, so that their history only grows.
struct IdleChannels {
  IdleChannels() { full.send({}); }

  Chan<Unit> empty = make_chan<Unit>();
  Chan<Unit> full = make_chan<Unit>(1);
};

struct TrafficPlan {
  std::uint64_t seed;
  std::chrono::milliseconds length;
  bool is_alone;  // no other channels are in use meanwhile, so segments can be counted
};

void run_traffic(const TrafficPlan& plan, const IdleChannels& idle, Totals& totals);

}  // namespace goro::soak
