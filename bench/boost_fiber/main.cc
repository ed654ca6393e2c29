// The Boost.Fiber peer: its default scheduler for one worker, and work stealing for more.
#include <algorithm>
#include <bit>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <optional>
#include <thread>
#include <utility>
#include <vector>

#include <boost/fiber/algo/work_stealing.hpp>
#include <boost/fiber/buffered_channel.hpp>
#include <boost/fiber/fiber.hpp>
#include <boost/fiber/mutex.hpp>
#include <boost/fiber/operations.hpp>
#include <boost/fiber/unbuffered_channel.hpp>

#include "common/fiber_workloads.h"
#include "common/producer_consumer.h"

namespace bench {
namespace {

namespace fibers = boost::fibers;
using Status = fibers::channel_op_status;

// Shared, because a sender may still be inside the channel when its receiver is done with it.
template <class Channel>
struct Handle {
  using Value = Channel::value_type;

  void send(Value value) const {
    if (channel->push(std::move(value)) != Status::success) fail("a channel closed early");
  }
  [[nodiscard]] std::optional<Value> recv() const {
    Value value{};
    if (channel->pop(value) != Status::success) return std::nullopt;
    return value;
  }
  void close() const { channel->close(); }

  std::shared_ptr<Channel> channel;
};

struct BoostFiber {
  using Mutex = fibers::mutex;

  class Group {
   public:
    void go(auto function) { members_.emplace_back(std::move(function)); }
    void wait() {
      for (fibers::fiber& member : members_) member.join();
      members_.clear();
    }

   private:
    std::vector<fibers::fiber> members_;
  };

  // Depth first. Posted fibers would all hold their stacks at once.
  static void go(auto function) {
    fibers::fiber(fibers::launch::dispatch, std::move(function)).detach();
  }

  template <class T>
  static Handle<fibers::unbuffered_channel<T>> rendezvous() {
    return {std::make_shared<fibers::unbuffered_channel<T>>()};
  }

  // Boost wants a power of two, and keeps one slot empty: "64" holds 63 values.
  template <class T>
  static Handle<fibers::buffered_channel<T>> buffered(std::uint64_t capacity) {
    const std::uint64_t slots = std::bit_ceil(std::max<std::uint64_t>(2, capacity));
    return {std::make_shared<fibers::buffered_channel<T>>(slots)};
  }

  static bool recv_within(const auto& handle, std::optional<std::uint64_t>& out,
                          std::chrono::microseconds wait) {
    std::uint64_t value = 0;
    const Status status = handle.channel->pop_wait_for(value, wait);
    out = status == Status::success ? std::optional(value) : std::nullopt;
    return status != Status::timeout;
  }
};

Result numbers(const Settings& settings) {
  if (settings.get("capacity") != 0) {
    return producer_consumer<BoostFiber::Group>(settings, BoostFiber::buffered<std::uint64_t>);
  }
  return producer_consumer<BoostFiber::Group>(
      settings, [](std::uint64_t /*capacity*/) { return BoostFiber::rendezvous<std::uint64_t>(); });
}

void start_stealing(int workers) {
  const auto enlist = [workers] {
    fibers::use_scheduling_algorithm<fibers::algo::work_stealing>(static_cast<unsigned>(workers));
  };
  for (int i = 1; i < workers; ++i) {
    std::thread([enlist] {
      enlist();
      // The thread runs stolen fibers for as long as its own first fiber is blocked.
      fibers::unbuffered_channel<int>().value_pop();
    }).detach();
  }
  enlist();
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  using bench::BoostFiber;
  const bench::Settings settings({argv, argv + argc});
  const bench::Workloads workloads = {
      {"pingpong", bench::pingpong<BoostFiber>}, {"producer_consumer", bench::numbers},
      {"reply", bench::reply<BoostFiber>},       {"spawn", bench::spawn<BoostFiber>},
      {"skynet", bench::skynet<BoostFiber>},     {"sieve", bench::sieve<BoostFiber>},
      {"wake", bench::wake<BoostFiber>},         {"timeout", bench::timeout<BoostFiber>},
      {"mutex", bench::mutex<BoostFiber>},
  };
  if (settings.workers() > 1) bench::start_stealing(settings.workers());
  // A thread's first fiber cannot be stolen, so the row gets a fiber of its own.
  boost::fibers::fiber([&] { bench::run_row(workloads, settings); }).join();
  std::_Exit(0);
}
