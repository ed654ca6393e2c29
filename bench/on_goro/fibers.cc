// The rows in which fibers talk to fibers.
#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>

#include "common/fiber_workloads.h"
#include "common/producer_consumer.h"
#include "on_goro/library.h"
#include "on_goro/workloads.h"

namespace bench {
namespace {

template <class Element>
Result elements(const Settings& settings) {
  return producer_consumer<goro::WaitGroup, Element>(settings,
                                                     Goro::buffered<typename Element::Type>);
}

Result fan_in(const Settings& settings) {
  const std::uint64_t count = settings.size();
  const auto left = Goro::buffered<std::uint64_t>(settings.get("capacity"));
  const auto right = Goro::buffered<std::uint64_t>(settings.get("capacity"));
  const auto done = goro::make_chan<goro::Unit>();
  const auto produce = [&](const goro::Chan<std::uint64_t>& out, Share share) {
    for (std::uint64_t value = share.first; value < share.end; ++value) {
      if (goro::select(goro::on_send(out, value), goro::on_recv(done)) == 1) return;
    }
  };

  const Meter meter;
  goro::WaitGroup group;
  group.go([&] { produce(left, Share(count, 2, 0)); });
  group.go([&] { produce(right, Share(count, 2, 1)); });
  std::uint64_t sum = 0;
  for (std::uint64_t i = 0; i < count; ++i) {
    std::optional<std::uint64_t> value;
    goro::select(goro::on_recv(left, value), goro::on_recv(right, value), goro::on_recv(done));
    if (!value) fail("a select chose the idle case");
    sum += *value;
  }
  group.wait();
  check_equal("the sum received", sum, sum_below(count));
  return meter.finish(count, sum);
}

// Every select times out, and leaves a dead cell in the idle channel.
Result expiry(const Settings& settings) {
  const std::uint64_t count = settings.size();
  const std::uint64_t fibers = settings.positive("fibers");
  const auto idle = goro::make_chan<std::uint64_t>();
  std::atomic<std::uint64_t> total = 0;

  const Meter meter;
  goro::WaitGroup group;
  for (std::uint64_t fiber = 0; fiber < fibers; ++fiber) {
    group.go([&, share = Share(count, fibers, fiber)] {
      std::uint64_t expired = 0;
      std::optional<std::uint64_t> value;
      for (std::uint64_t i = share.first; i < share.end; ++i) {
        if (!Goro::recv_within(idle, value, std::chrono::microseconds(5))) ++expired;
      }
      total += expired;
    });
  }
  group.wait();
  check_equal("the count of timeouts", total, count);
  return meter.finish(count, total);
}

}  // namespace

Workloads fiber_workloads() {
  return {
      {"pingpong", pingpong<Goro>},
      {"producer_consumer", elements<NumberElement>},
      {"producer_consumer_string", elements<StringElement>},
      {"producer_consumer_block", elements<BlockElement>},
      {"select", fan_in},
      {"reply", reply<Goro>},
      {"spawn", spawn<Goro>},
      {"skynet", skynet<Goro>},
      {"sieve", sieve<Goro>},
      {"wake", wake<Goro>},
      {"timeout", timeout<Goro>},
      {"expiry", expiry},
      {"mutex", mutex<Goro>},
  };
}

}  // namespace bench
