// The rows that measure what is held, or burnt, at rest.
#include <atomic>
#include <chrono>
#include <cstdint>
#include <vector>

#include <goro/goro.h>

#include "on_goro/workloads.h"

namespace bench {
namespace {

// Long enough for the last fibers to park, and the workers after them.
constexpr std::chrono::milliseconds kSettle{100};

Result parked(const Settings& settings) {
  const std::uint64_t fibers = settings.size();
  const auto gate = goro::make_chan<goro::Unit>();
  goro::WaitGroup starting;
  goro::WaitGroup group;
  std::atomic<std::uint64_t> released = 0;

  const Meter meter;
  for (std::uint64_t i = 0; i < fibers; ++i) {
    starting.add(1);
    group.go([&] {
      starting.done();
      if (!gate.recv()) ++released;
    });
  }
  starting.wait();
  goro::sleep_for(kSettle);
  Result result = meter.finish(fibers, fibers);
  check_equal("the count of fibers released early", released, 0);
  gate.close();
  group.wait();
  check_equal("the count of fibers released", released, fibers);
  return result;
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
  return {{"parked", parked}, {"fresh_channel", fresh_channel}, {"asleep", asleep}};
}

}  // namespace bench
