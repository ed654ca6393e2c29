#pragma once

#include <atomic>
#include <cstdint>

#include <goro/chan.h>
#include <goro/wait_group.h>

#include "common/driver.h"
#include "common/work.h"

namespace bench {

// Times `fibers` fibers that split the row's size. What `body(share)` gives must sum to `expected`.
Result in_parallel(const Settings& settings, std::uint64_t fibers, std::uint64_t expected,
                   auto body) {
  std::atomic<std::uint64_t> total = 0;
  const Meter meter;
  goro::WaitGroup group;
  for (std::uint64_t i = 0; i < fibers; ++i) {
    group.go([&, share = Share(settings.size(), fibers, i)] { total += body(share); });
  }
  group.wait();
  check_equal("the fibers' total", total, expected);
  return meter.finish(settings.size(), total);
}

// Times a fiber per worker, each of which calls a step of its own, which must always succeed.
Result on_each_worker(const Settings& settings, auto make_step) {
  const auto fibers = static_cast<std::uint64_t>(settings.workers());
  return in_parallel(settings, fibers, settings.size(), [&](Share share) {
    auto step = make_step();
    std::uint64_t successes = 0;
    for (std::uint64_t i = share.first; i < share.end; ++i) successes += step() ? 1U : 0U;
    return successes;
  });
}

// Starts `fibers` fibers that wait at one gate, calls `meanwhile`, and lets them end.
void park_together(std::uint64_t fibers, auto meanwhile) {
  const auto gate = goro::make_chan<goro::Unit>();
  goro::WaitGroup starting;
  goro::WaitGroup group;
  std::atomic<std::uint64_t> released = 0;
  starting.add(fibers);
  for (std::uint64_t i = 0; i < fibers; ++i) {
    group.go([&] {
      starting.done();
      if (!gate.recv()) ++released;
    });
  }
  starting.wait();
  meanwhile();
  check_equal("the count of fibers released early", released, 0);
  gate.close();
  group.wait();
  check_equal("the count of fibers released", released, fibers);
}

}  // namespace bench
