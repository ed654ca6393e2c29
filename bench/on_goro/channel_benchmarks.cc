// Workloads that mean the same as the channel benchmarks in Go's runtime/chan_test.go. rows.txt
// says which is which.
#include <array>
#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

#include <goro/goro.h>

#include "on_goro/parallel.h"
#include "on_goro/workloads.h"

namespace bench {
namespace {

using goro::on_default;
using goro::on_recv;
using goro::on_send;
using Tokens = goro::Chan<std::uint64_t>;

Tokens tokens(std::uint64_t capacity = 0) { return goro::make_chan<std::uint64_t>(capacity); }

bool can_receive(const Tokens& from) { return goro::select(on_recv(from), on_default()) == 0; }
bool can_send(const Tokens& to) { return goro::select(on_send(to, 1U), on_default()) == 0; }

Result poll_idle(const Settings& settings) {
  const Tokens idle = tokens();
  return on_each_worker(settings, [&] { return [&] { return !can_receive(idle); }; });
}

Result poll_closed(const Settings& settings) {
  const Tokens closed = tokens();
  closed.close();
  return on_each_worker(settings, [&] { return [&] { return can_receive(closed); }; });
}

Result poll_four(const Settings& settings) {
  const std::array<Tokens, 4> stuck = {tokens(), tokens(), tokens(1), tokens(1)};
  stuck[3].send(1);
  return on_each_worker(settings, [&] {
    return [&] {
      return !can_receive(stuck[0]) && !can_send(stuck[1]) && !can_receive(stuck[2]) &&
             !can_send(stuck[3]);
    };
  });
}

// `channels=1` gives all the workers one channel, with room for each. Otherwise each has its own.
Tokens for_worker(const Settings& settings, const Tokens& common) {
  return settings.get("channels") == 1 ? common : tokens(settings.get("capacity"));
}

Tokens for_all(const Settings& settings) {
  return tokens(settings.positive("capacity") * static_cast<std::uint64_t>(settings.workers()));
}

Result fill_and_drain(const Settings& settings) {
  const Tokens common = for_all(settings);
  const std::uint64_t burst = settings.get("capacity");
  return on_each_worker(settings, [&] {
    return [channel = for_worker(settings, common), burst] {
      std::uint64_t sum = 0;
      for (std::uint64_t i = 0; i < burst; ++i) channel.send(1);
      for (std::uint64_t i = 0; i < burst; ++i) sum += take(channel);
      return sum == burst;
    };
  });
}

// Each worker adds a token, and then moves one from either buffer to the other.
Result shuttle(const Settings& settings) {
  const Tokens common_left = for_all(settings);
  const Tokens common_right = for_all(settings);
  return on_each_worker(settings, [&] {
    const Tokens left = for_worker(settings, common_left);
    left.send(1);
    return [left, right = for_worker(settings, common_right)] {
      std::optional<std::uint64_t> token;
      const bool from_left = goro::select(on_recv(left, token), on_recv(right, token)) == 0;
      (from_left ? right : left).send(1);
      return token == 1U;
    };
  });
}

Result three_ways(const Settings& settings) {
  const std::array<Tokens, 3> ways = {tokens(), tokens(), tokens()};
  const Tokens done = tokens();
  goro::WaitGroup senders;
  Result result = on_each_worker(settings, [&] {
    senders.go([&] {
      while (goro::select(on_send(ways[0], 1U), on_send(ways[1], 1U), on_send(ways[2], 1U),
                          on_recv(done)) != 3) {
      }
    });
    return [&] {
      std::optional<std::uint64_t> token;
      goro::select(on_recv(ways[0], token), on_recv(ways[1], token), on_recv(ways[2], token));
      return token == 1U;
    };
  });
  done.close();
  senders.wait();
  return result;
}

// Two fibers pass a count to and fro over one channel.
Result volley(const Settings& settings) {
  const std::uint64_t count = settings.size();
  const std::uint64_t steps = settings.get("consumer_work");
  const Tokens channel = tokens();
  const auto work = [steps] {
    if (steps != 0) compute(1, steps);
  };

  const Meter meter;
  const goro::Fiber partner = goro::go([&] {
    for (std::uint64_t i = 0; i < count; ++i) {
      const std::uint64_t ball = take(channel);
      work();
      channel.send(ball + 1);
      work();
    }
  });
  std::uint64_t ball = 0;
  for (std::uint64_t i = 0; i < count; ++i) {
    channel.send(ball);
    work();
    ball = take(channel);
    work();
  }
  partner.join();
  check_equal("the count of returns", ball, count);
  return meter.finish(count, ball);
}

// A producer and a consumer per worker, each of which also watches a timer and an idle channel.
Result guarded_queue(const Settings& settings) {
  const Tokens queue = tokens(settings.get("capacity"));
  const Tokens idle = tokens();
  const std::uint64_t steps = settings.get("consumer_work");
  const auto pairs = static_cast<std::uint64_t>(settings.workers());
  return in_parallel(settings, pairs, sum_below(settings.size()), [&](Share share) {
    const goro::Fiber producer = goro::go([&] {
      const auto timer = goro::after(std::chrono::hours(1));
      for (std::uint64_t value = share.first; value < share.end; ++value) {
        compute(1, steps);
        goro::select(on_send(queue, value), on_recv(timer), on_recv(idle));
      }
    });
    const auto timer = goro::after(std::chrono::hours(1));
    std::uint64_t sum = 0;
    for (std::uint64_t i = share.first; i < share.end; ++i) {
      std::optional<std::uint64_t> value;
      goro::select(on_recv(queue, value), on_recv(timer), on_recv(idle));
      sum += value.value_or(0);
      compute(1, steps);
    }
    producer.join();
    return sum;
  });
}

Result creation(const Settings& settings) {
  return on_each_worker(settings, [] {
    return [] {
      const Tokens fresh = tokens(1);
      fresh.send(1);
      return take(fresh) == 1;
    };
  });
}

// Every fiber waits on one idle channel beside its own.
Result popular(const Settings& settings) {
  std::vector<Tokens> inboxes(settings.positive("fibers"));
  const std::uint64_t rounds = (settings.size() + inboxes.size() - 1) / inboxes.size();
  const Tokens idle = tokens();

  const Meter meter;
  goro::WaitGroup group;
  for (Tokens& inbox : inboxes) {
    inbox = tokens();
    group.go([&] {
      for (std::uint64_t i = 0; i < rounds; ++i) {
        std::optional<std::uint64_t> round;
        goro::select(on_recv(idle), on_recv(inbox, round));
        if (round != i) fail("a select missed its round");
      }
    });
  }
  for (std::uint64_t i = 0; i < rounds; ++i) {
    for (const Tokens& inbox : inboxes) inbox.send(i);
  }
  group.wait();
  return meter.finish(rounds * inboxes.size(), rounds);
}

}  // namespace

Workloads chan_test_workloads() {
  return {
      {"poll_idle", poll_idle}, {"poll_closed", poll_closed},
      {"poll_four", poll_four}, {"fill_and_drain", fill_and_drain},
      {"shuttle", shuttle},     {"three_ways", three_ways},
      {"volley", volley},       {"guarded_queue", guarded_queue},
      {"creation", creation},   {"popular", popular},
  };
}

}  // namespace bench
