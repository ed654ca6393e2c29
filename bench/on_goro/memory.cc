// The rows that measure what is held, or burnt, at rest.
#include <atomic>
#include <chrono>
#include <cstdint>
#include <latch>
#include <vector>

#include <goro/goro.h>

#include "on_goro/parallel.h"
#include "on_goro/workloads.h"

namespace bench {
namespace {

// Long enough for the last fibers to park, and the workers after them.
constexpr std::chrono::milliseconds kSettle{100};

Result parked(const Settings& settings) {
  Result result;
  const Meter meter;
  park_together(settings.size(), [&] {
    goro::sleep_for(kSettle);
    result = meter.finish(settings.size(), settings.size());
  });
  return result;
}

// Watches for `n` milliseconds, or until nearly all that the burst took is back with the system.
Result after_burst(const Settings& settings, auto burst) {
  static constexpr double kNearlyAll = 0.95;
  const double before = resident_bytes();
  double taken = 0;
  burst([&] { taken = resident_bytes() - before; });

  const Meter meter;
  const auto end = goro::Clock::now() + std::chrono::milliseconds(settings.size());
  const auto returned = [&] { return taken - (resident_bytes() - before); };
  while (goro::Clock::now() < end && returned() < kNearlyAll * taken) goro::sleep_for(kSettle);
  Result result = meter.finish(1, 1);
  result.figures["taken_bytes"] = taken;
  result.figures["returned_bytes"] = returned();
  return result;
}

Result fiber_burst(const Settings& settings) {
  return after_burst(settings,
                     [&](auto at_peak) { park_together(settings.positive("fibers"), at_peak); });
}

Result thread_burst(const Settings& settings) {
  return after_burst(settings, [&](auto at_peak) {
    const std::uint64_t calls = settings.positive("fibers");
    std::latch gate(1);
    goro::WaitGroup starting;
    goro::WaitGroup group;
    starting.add(calls);
    for (std::uint64_t i = 0; i < calls; ++i) {
      group.go([&] {
        starting.done();
        goro::blocking([&] { gate.wait(); });
      });
    }
    starting.wait();
    goro::sleep_for(kSettle);
    at_peak();
    gate.count_down();
    group.wait();
  });
}

Result fresh_channel(const Settings& settings) {
  std::vector<goro::Chan<int>> channels(settings.size());

  const Meter meter;
  std::uint64_t received = 0;
  for (goro::Chan<int>& channel : channels) {
    channel = goro::make_chan<int>(1);
    channel.send(1);
    if (take(channel) == 1) ++received;
  }
  check_equal("the count received", received, channels.size());
  return meter.finish(channels.size(), received);
}

Result asleep(const Settings& settings) {
  const std::uint64_t fibers = settings.positive("fibers");
  const std::chrono::milliseconds length(settings.size());
  const auto morning = goro::Clock::now() + length + 3 * kSettle;
  goro::WaitGroup group;
  std::atomic<std::uint64_t> rested = 0;
  for (std::uint64_t i = 0; i < fibers; ++i) {
    group.go([&] {
      goro::sleep_until(morning);
      if (goro::Clock::now() >= morning) ++rested;
    });
  }
  goro::sleep_for(kSettle);

  const Meter meter;
  goro::sleep_for(length);
  Result result = meter.finish(fibers, fibers);
  group.wait();
  check_equal("the count of fibers that slept long enough", rested, fibers);
  return result;
}

}  // namespace

Workloads memory_workloads() {
  return {{"parked", parked},
          {"fresh_channel", fresh_channel},
          {"asleep", asleep},
          {"fiber_burst", fiber_burst},
          {"thread_burst", thread_burst}};
}

}  // namespace bench
