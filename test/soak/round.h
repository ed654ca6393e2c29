// One round of the soak: a random cast of fibers and threads on a few channels.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include <goro/chan.h>

namespace goro::soak {

struct Totals {
  std::uint64_t rounds = 0;
  std::uint64_t messages = 0;
  std::uint64_t timeouts = 0;
  std::uint64_t interrupts = 0;
  std::size_t most_segments = 0;
};

// Channels that outlive every round and are never ready, so that their history only grows.
struct IdleChannels {
  IdleChannels() { full.send({}); }

  Chan<Unit> empty = make_chan<Unit>();
  Chan<Unit> full = make_chan<Unit>(1);
};

// `seed` decides the cast and each actor's choices, but not the schedule.
void run_round(std::uint64_t seed, const IdleChannels& idle, Totals& totals);

// Prints the failure and how to run its round again, and exits with status 1.
[[noreturn]] void fail(std::string_view what);

}  // namespace goro::soak
