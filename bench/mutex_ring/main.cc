// The producer-consumer rows over a locked channel, with everything else the same as for goro.
#include <cstdint>
#include <memory>
#include <optional>

#include <goro/goro.h>

#include "common/producer_consumer.h"
#include "mutex_ring/ring_channel.h"

namespace bench {
namespace {

struct Handle {
  void send(std::uint64_t value) const { channel->send(value); }
  [[nodiscard]] std::optional<std::uint64_t> recv() const { return channel->recv(); }

  std::shared_ptr<RingChannel> channel;
};

template <class Group>
Result numbers(const Settings& settings) {
  return producer_consumer<Group>(settings, [](std::uint64_t capacity) {
    return Handle{std::make_shared<RingChannel>(capacity)};
  });
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  const bench::Settings settings({argv, argv + argc});
  if (settings.workload() == "threads") {
    bench::run_row({{"threads", bench::numbers<bench::ThreadGroup>}}, settings);
    return 0;
  }
  goro::run_main({.workers = settings.workers()}, [&] {
    bench::run_row({{"producer_consumer", bench::numbers<goro::WaitGroup>}}, settings);
  });
}
