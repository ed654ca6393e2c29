// The workloads that both goro and Boost.Fiber can express. Their `Library` supplies:
//
//   rendezvous<T>(), buffered<T>(n)   channel handles with `send`, `recv` and `close`
//   recv_within(channel, out, d)      a receive that gives false on a timeout
//   Group                             `go(f)` and `wait()`
//   go(f)                             a fiber that nobody joins
//   Mutex
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <mutex>
#include <numeric>
#include <optional>
#include <type_traits>
#include <vector>

#include "common/driver.h"
#include "common/work.h"

namespace bench {

template <class Library>
Result pingpong(const Settings& settings) {
  const std::uint64_t round_trips = settings.size();
  const auto ping = Library::template rendezvous<std::uint64_t>();
  const auto pong = Library::template rendezvous<std::uint64_t>();

  const Meter meter;
  typename Library::Group group;
  group.go([&] {
    while (const auto ball = ping.recv()) pong.send(*ball + 1);
  });
  std::uint64_t ball = 0;
  for (std::uint64_t i = 0; i < round_trips; ++i) {
    ping.send(ball);
    ball = take(pong);
  }
  ping.close();
  group.wait();
  check_equal("the count of returns", ball, round_trips);
  return meter.finish(2 * round_trips, ball);
}

template <class Library>
Result reply(const Settings& settings) {
  struct Request {
    std::uint64_t value = 0;
    decltype(Library::template buffered<std::uint64_t>(1)) answer;
  };
  const std::uint64_t count = settings.size();
  const auto requests = Library::template rendezvous<Request>();

  const Meter meter;
  typename Library::Group group;
  group.go([&] {
    while (const auto request = requests.recv()) request->answer.send(2 * request->value);
  });
  std::uint64_t sum = 0;
  for (std::uint64_t value = 0; value < count; ++value) {
    const auto answer = Library::template buffered<std::uint64_t>(1);
    requests.send(Request{value, answer});
    sum += take(answer);
  }
  requests.close();
  group.wait();
  check_equal("the sum of the answers", sum, 2 * sum_below(count));
  return meter.finish(count, sum);
}

// Each fiber only leaves a mark that it ran.
template <class Library>
Result spawn(const Settings& settings) {
  std::vector<std::uint64_t> marks(settings.positive("fibers"));
  const std::uint64_t batches = (settings.size() + marks.size() - 1) / marks.size();

  const Meter meter;
  typename Library::Group group;
  for (std::uint64_t batch = 0; batch < batches; ++batch) {
    for (std::uint64_t& mark : marks) group.go([&mark] { ++mark; });
    group.wait();
  }
  const std::uint64_t ran = std::reduce(marks.begin(), marks.end());
  check_equal("the count of fibers that ran", ran, batches * marks.size());
  return meter.finish(ran, ran);
}

inline constexpr std::uint64_t kSkynetFanOut = 10;

template <class Library, class MakeChannel, class Channel = std::invoke_result_t<MakeChannel>>
void skynet_node(MakeChannel make_channel, const Channel& parent, std::uint64_t first,
                 std::uint64_t leaves) {
  if (leaves == 1) {
    parent.send(first);
    return;
  }
  const Channel children = make_channel();
  const std::uint64_t each = leaves / kSkynetFanOut;
  for (std::uint64_t i = 0; i < kSkynetFanOut; ++i) {
    Library::go([=] { skynet_node<Library>(make_channel, children, first + (i * each), each); });
  }
  std::uint64_t sum = 0;
  for (std::uint64_t i = 0; i < kSkynetFanOut; ++i) sum += take(children);
  parent.send(sum);
}

template <class Library>
Result skynet_over(const Settings& settings, auto make_channel) {
  std::uint64_t leaves = 1;
  std::uint64_t fibers = 1;
  while (leaves * kSkynetFanOut <= settings.size()) {
    leaves *= kSkynetFanOut;
    fibers += leaves;
  }

  const Meter meter;
  const auto root = make_channel();
  Library::go([=] { skynet_node<Library>(make_channel, root, 0, leaves); });
  const std::uint64_t sum = take(root);
  check_equal("the sum of the leaves", sum, sum_below(leaves));
  return meter.finish(fibers, sum);
}

template <class Library>
Result skynet(const Settings& settings) {
  if (const std::uint64_t capacity = settings.get("capacity"); capacity != 0) {
    return skynet_over<Library>(
        settings, [capacity] { return Library::template buffered<std::uint64_t>(capacity); });
  }
  return skynet_over<Library>(settings,
                              [] { return Library::template rendezvous<std::uint64_t>(); });
}

template <class Library>
Result sieve(const Settings& settings) {
  const SieveAnswer answer = solve_sieve(settings.size());

  const Meter meter;
  typename Library::Group group;
  auto tail = Library::template rendezvous<std::uint64_t>();
  group.go([out = tail, last = answer.last_prime] {
    for (std::uint64_t candidate = 2; candidate <= last; ++candidate) out.send(candidate);
    out.close();
  });
  std::uint64_t sum = 0;
  while (const auto found = tail.recv()) {
    sum += *found;
    const auto out = Library::template rendezvous<std::uint64_t>();
    group.go([in = tail, out, prime = *found] {
      while (const auto candidate = in.recv()) {
        if (*candidate % prime != 0) out.send(*candidate);
      }
      out.close();
    });
    tail = out;
  }
  group.wait();
  check_equal("the sum of the primes", sum, answer.sum);
  return meter.finish(answer.messages, sum);
}

// A fiber that is never taken from its waker shows the length of the waker's computation.
template <class Library>
Result wake(const Settings& settings) {
  const std::uint64_t samples = settings.size();
  const std::uint64_t steps = settings.get("producer_work");
  // Buffered, or Boost.Fiber's sender would wait for the receiver instead of computing.
  const auto alarm = Library::template buffered<std::int64_t>(1);
  const auto report = Library::template buffered<std::int64_t>(1);
  std::vector<std::int64_t> delays(samples);

  const Meter meter;
  typename Library::Group group;
  group.go([&] {
    while (const auto sent_at = alarm.recv()) report.send(now_nanoseconds() - *sent_at);
  });
  std::uint64_t state = 1;
  for (std::int64_t& delay : delays) {
    alarm.send(now_nanoseconds());
    state = compute(state, steps);
    delay = take(report);
    if (delay < 0) fail("a fiber ran before it was woken");
  }
  alarm.close();
  group.wait();
  return with_delays(meter.finish(samples, state), delays);
}

// One fiber feeds all the others in turn. One wait in 997 is short enough to time out.
template <class Library>
Result timeout(const Settings& settings) {
  static constexpr std::chrono::microseconds kLongWait = std::chrono::seconds(10);
  static constexpr std::chrono::microseconds kShortWait{1};
  static constexpr std::uint64_t kShortWaitPeriod = 997;
  const std::uint64_t count = settings.size();
  std::vector<decltype(Library::template rendezvous<std::uint64_t>())> inboxes(
      settings.positive("fibers"));
  for (auto& inbox : inboxes) inbox = Library::template rendezvous<std::uint64_t>();
  std::atomic<std::uint64_t> total = 0;
  std::atomic<std::uint64_t> timeouts = 0;

  const auto serve = [&](const auto& inbox) {
    std::uint64_t sum = 0;
    std::optional<std::uint64_t> value;
    for (auto wait = kLongWait;;) {
      if (!Library::recv_within(inbox, value, wait)) {
        ++timeouts;
        wait = kLongWait;
        continue;
      }
      if (!value) break;
      sum += *value;
      wait = *value % kShortWaitPeriod == 0 ? kShortWait : kLongWait;
    }
    total += sum;
  };

  const Meter meter;
  typename Library::Group group;
  for (const auto& inbox : inboxes) group.go([&] { serve(inbox); });
  for (std::uint64_t value = 0; value < count; ++value) inboxes[value % inboxes.size()].send(value);
  for (const auto& inbox : inboxes) inbox.close();
  group.wait();
  check_equal("the sum received", total, sum_below(count));
  Result result = meter.finish(count, total);
  result.figures["timeouts"] = static_cast<double>(timeouts);
  return result;
}

template <class Library>
Result mutex(const Settings& settings) {
  const std::uint64_t fibers = settings.positive("fibers");
  const std::uint64_t count = settings.size();
  const std::uint64_t expected = compute(1, count);
  typename Library::Mutex lock;
  std::uint64_t state = 1;

  const Meter meter;
  typename Library::Group group;
  for (std::uint64_t fiber = 0; fiber < fibers; ++fiber) {
    group.go([&, share = Share(count, fibers, fiber)] {
      for (std::uint64_t i = share.first; i < share.end; ++i) {
        const std::lock_guard guard(lock);
        state = xorshift(state);
      }
    });
  }
  group.wait();
  check_equal("the guarded state", state, expected);
  return meter.finish(count, state);
}

}  // namespace bench
