// Runs a row on virtual cores: WORKERS is their number, and the times are virtual.
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <optional>

#include <goro/chan.h>
#include <goro/select.h>

#include "common/driver.h"
#include "model/machine.h"
#include "model/runtime.h"
#include "model/traffic.h"
#include "mutex_ring/ring_channel.h"

namespace bench::model {
namespace {

Result finish(const Settings& settings, const Traffic& traffic) {
  run(static_cast<std::size_t>(settings.workers()),
      static_cast<Picoseconds>(settings.get("move_ns")) * kNanosecond);
  if (settings.get("profile") != 0) print_profile(std::cerr);
  return traffic.result();
}

Result exchange(const Settings& settings, auto send, auto recv) {
  const std::uint64_t producers = settings.positive("producers");
  const std::uint64_t consumers = settings.positive("consumers");
  Traffic traffic(settings);
  const auto produce = [=, &traffic] {
    while (const std::uint64_t value = traffic.produce()) send(value);
    if (!traffic.retire_producer()) return;
    for (std::uint64_t i = 0; i < consumers; ++i) send(Traffic::kEnd);
  };
  const auto consume = [=, &traffic] {
    while (const std::uint64_t value = recv()) traffic.consume(value);
  };
  for (std::uint64_t i = 0; i < producers || i < consumers; ++i) {
    if (i < producers) go(produce);
    if (i < consumers) go(consume);
  }
  return finish(settings, traffic);
}

// Calls `workload` with the channel that the settings ask for.
Result over_channel(const Settings& settings, auto workload) {
  if (settings.get("ring") != 0) {
    alignas(goro::detail::kCacheLine) RingChannel ring(settings.get("capacity"));
    return workload([&](std::uint64_t value) { ring.send(value); }, [&] { return ring.recv(); });
  }
  const auto channel = goro::make_chan<std::uint64_t>(settings.get("capacity"));
  return workload([channel](std::uint64_t value) { channel.send(value); },
                  [channel] { return take(channel); });
}

Result on_fibers(const Settings& settings) {
  return over_channel(settings,
                      [&](auto send, auto recv) { return exchange(settings, send, recv); });
}

Result on_threads(const Settings& settings) {
  pose_as_plain_threads();
  return on_fibers(settings);
}

// Producers take turns on two rendezvous channels, and everybody also watches an idle one.
Result selects(const Settings& settings) {
  if (settings.get("ring") != 0) refuse("the mutex ring has no select");
  const auto even = goro::make_chan<std::uint64_t>();
  const auto odd = goro::make_chan<std::uint64_t>();
  const auto done = goro::make_chan<goro::Unit>();
  return exchange(
      settings,
      [=](std::uint64_t value) {
        goro::select(goro::on_send(value % 2 == 0 ? even : odd, value), goro::on_recv(done));
      },
      [=] {
        std::optional<std::uint64_t> value;
        goro::select(goro::on_recv(even, value), goro::on_recv(odd, value), goro::on_recv(done));
        if (!value) fail("a select chose the idle case");
        return *value;
      });
}

// Each producer takes back as much as it sends, so with room for all of them nobody parks.
Result semaphore(const Settings& settings) {
  return over_channel(settings, [&](auto send, auto recv) {
    Traffic traffic(settings);
    for (std::uint64_t i = 0; i < settings.get("producers"); ++i) {
      go([=, &traffic] {
        while (const std::uint64_t value = traffic.produce()) {
          send(value);
          traffic.consume(recv());
        }
      });
    }
    return finish(settings, traffic);
  });
}

// As the real row of this name, from which `move_ns` can be worked out.
Result crossing(const Settings& settings) {
  if (settings.workers() < 2) refuse("a crossing takes two cores");
  Traffic traffic(settings);
  alignas(goro::detail::kCacheLine) std::atomic<std::uint64_t> turn = 0;
  for (const std::uint64_t side : {0U, 1U}) {
    go([&, side] {
      for (bool more = true; more; ++turn) {
        while (turn % 2 != side) {
        }
        const std::uint64_t value = traffic.produce();
        more = value != Traffic::kEnd;
        if (more) traffic.consume(value);
      }
    });
  }
  return finish(settings, traffic);
}

}  // namespace
}  // namespace bench::model

int main(int argc, char** argv) {
  namespace model = bench::model;
  const bench::Settings settings({argv, argv + argc});
  const bench::Workloads workloads = {{"model", model::on_fibers},
                                      {"model_threads", model::on_threads},
                                      {"model_select", model::selects},
                                      {"model_semaphore", model::semaphore},
                                      {"model_crossing", model::crossing}};
  if (settings.get("warmup_divisor") != 0) bench::refuse("the model runs only its own rows");
  bench::run_row(workloads, settings);
}
