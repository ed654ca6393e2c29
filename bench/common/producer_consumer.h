// The paper's workload, for any channel and any kind of task.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "common/driver.h"
#include "common/work.h"

namespace bench {

// An element wraps a number on its way through a channel.
struct NumberElement {
  using Type = std::uint64_t;
  static Type wrap(std::uint64_t value) { return value; }
  static std::uint64_t unwrap(Type element) { return element; }
};

// Too long for the small-string buffer: each message allocates, as it does in Go.
struct StringElement {
  using Type = std::string;
  static Type wrap(std::uint64_t value) {
    std::array<char, 40> bytes{};
    std::memcpy(bytes.data(), &value, sizeof value);
    return {bytes.data(), bytes.size()};
  }
  static std::uint64_t unwrap(const Type& element) {
    std::uint64_t value = 0;
    std::memcpy(&value, element.data(), sizeof value);
    return value;
  }
};

struct BlockElement {
  using Type = std::array<std::uint64_t, 32>;
  static Type wrap(std::uint64_t value) {
    Type block{};
    block.front() = value;
    block.back() = value;
    return block;
  }
  static std::uint64_t unwrap(const Type& element) { return element.front() & element.back(); }
};

class ThreadGroup {
 public:
  void go(auto function) { members_.emplace_back(std::move(function)); }
  void wait() { members_.clear(); }

 private:
  std::vector<std::jthread> members_;
};

// `Group` has `go(f)` and `wait()`. `make_channel(capacity)` gives a handle with `send` and `recv`.
template <class Group, class Element = NumberElement>
Result producer_consumer(const Settings& settings, auto make_channel) {
  const std::uint64_t channels = settings.positive("channels");
  const std::uint64_t producers = settings.positive("producers");
  const std::uint64_t consumers = settings.positive("consumers");
  const std::uint64_t capacity = settings.get("capacity");
  const std::uint64_t values = (settings.size() + channels - 1) / channels;
  const bool geometric = settings.get("geometric") != 0;
  const Delays before_send(Delays::Side::kProducer, settings.get("producer_work"), geometric);
  const Delays after_recv(Delays::Side::kConsumer, settings.get("consumer_work"), geometric);
  std::atomic<std::uint64_t> total_received = 0;
  std::atomic<std::uint64_t> total_work = 0;

  const auto produce = [&](const auto& channel, Share share) {
    std::uint64_t work = 0;
    for (std::uint64_t value = share.first; value < share.end; ++value) {
      work += before_send.work_on(value);
      channel.send(Element::wrap(value));
    }
    total_work += work;
  };
  const auto consume = [&](const auto& channel, Share share) {
    std::uint64_t received = 0;
    std::uint64_t work = 0;
    for (std::uint64_t i = share.first; i < share.end; ++i) {
      const std::uint64_t value = Element::unwrap(take(channel));
      received += value;
      work += after_recv.work_on(value);
    }
    total_received += received;
    total_work += work;
  };

  const Meter meter;
  Group group;
  for (std::uint64_t i = 0; i < channels; ++i) {
    const auto channel = make_channel(capacity);
    for (std::uint64_t j = 0; j < producers || j < consumers; ++j) {
      if (j < producers) group.go([=] { produce(channel, Share(values, producers, j)); });
      if (j < consumers) group.go([=] { consume(channel, Share(values, consumers, j)); });
    }
  }
  group.wait();
  check_equal("the sum received", total_received, channels * sum_below(values));
  return meter.finish(channels * values, total_work);
}

}  // namespace bench
