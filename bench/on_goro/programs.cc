// The rows that are shaped like whole programs. Those that use the kernel are in system.cc.
#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <utility>
#include <vector>

#include <goro/goro.h>

#include "on_goro/parallel.h"
#include "on_goro/workloads.h"

namespace bench {
namespace {

using Numbers = goro::Chan<std::uint64_t>;

// Only the waves are timed. With pauses, the first wave is a warm-up.
Result waves(const Settings& settings) {
  const std::chrono::milliseconds pause(settings.get("pause_ms"));
  if (pause.count() != 0) park_together(settings.size(), [] {});
  goro::sleep_for(pause);
  const Meter meter;
  park_together(settings.size(), [] {});
  return meter.finish(settings.size(), settings.size());
}

Result cancellable(const Settings& settings) {
  const auto scope = goro::with_cancel(goro::background());
  const auto guard = goro::defer(scope.cancel);
  return on_each_worker(settings, [&] {
    return [&ctx = scope.ctx, state = std::uint64_t{1}]() mutable {
      state = xorshift(state);
      return goro::select(goro::on_recv(ctx.done()), goro::on_default()) == 1 && state != 0;
    };
  });
}

Result semaphore(const Settings& settings) {
  const auto slots = goro::make_chan<goro::Unit>(settings.positive("capacity"));
  const std::uint64_t steps = settings.get("consumer_work");
  return on_each_worker(settings, [&] {
    return [&] {
      slots.send({});
      const bool worked = steps == 0 || compute(1, steps) != 0;
      return slots.recv() && worked;
    };
  });
}

Result free_list(const Settings& settings) {
  using Buffer = std::unique_ptr<std::array<std::uint64_t, 64>>;
  const auto spares = goro::make_chan<Buffer>(settings.positive("capacity"));
  const std::uint64_t steps = settings.get("consumer_work");
  return on_each_worker(settings, [&] {
    return [&] {
      std::optional<Buffer> buffer;
      if (spares.try_recv(buffer) != goro::TryResult::ok) {
        buffer = std::make_unique<Buffer::element_type>();
      }
      const bool worked = ((*buffer)->front() = compute(1, steps)) != 0;
      static_cast<void>(spares.try_send(*std::move(buffer)));
      return worked;
    };
  });
}

// Writers keep two numbers equal, and readers see to it that they are.
Result read_mostly(const Settings& settings) {
  static constexpr std::uint64_t kWritePeriod = 100;
  goro::RWMutex lock;
  std::array<std::uint64_t, 2> pair = {};
  return in_parallel(settings, settings.positive("fibers"), settings.size(), [&](Share share) {
    std::uint64_t agreed = 0;
    for (std::uint64_t i = share.first; i < share.end; ++i) {
      if (i % kWritePeriod == 0) {
        const std::lock_guard guard(lock);
        agreed += ++pair[0] == ++pair[1] ? 1U : 0U;
      } else {
        const std::shared_lock guard(lock);
        agreed += pair[0] == pair[1] ? 1U : 0U;
      }
    }
    return agreed;
  });
}

Result lateness(const Settings& settings) {
  static constexpr std::chrono::nanoseconds kSleep = std::chrono::milliseconds(1);
  const std::uint64_t steps = settings.get("consumer_work");
  std::vector<std::int64_t> delays(settings.size());
  std::atomic<bool> stop = false;

  const Meter meter;
  goro::WaitGroup group;
  for (std::uint64_t i = 0; i < settings.get("fibers"); ++i) {
    group.go([&] {
      for (std::uint64_t state = 1; !stop; goro::yield()) state = compute(state, steps);
    });
  }
  for (std::int64_t& delay : delays) {
    const std::int64_t due = now_nanoseconds() + kSleep.count();
    goro::sleep_for(kSleep);
    delay = now_nanoseconds() - due;
    if (delay < 0) fail("a sleep ended early");
  }
  stop = true;
  group.wait();
  return with_delays(meter.finish(delays.size(), delays.size()), delays);
}

Result broadcast(const Settings& settings) {
  std::vector<Numbers> inboxes(settings.positive("fibers"));
  const std::uint64_t events = (settings.size() + inboxes.size() - 1) / inboxes.size();
  std::atomic<std::uint64_t> total = 0;

  const Meter meter;
  goro::WaitGroup group;
  for (Numbers& inbox : inboxes) {
    inbox = goro::make_chan<std::uint64_t>(settings.get("capacity"));
    group.go([&total, inbox] {
      std::uint64_t sum = 0;
      for (const std::uint64_t event : inbox) sum += event;
      total += sum;
    });
  }
  for (std::uint64_t event = 0; event < events; ++event) {
    for (const Numbers& inbox : inboxes) inbox.send(event);
  }
  for (const Numbers& inbox : inboxes) inbox.close();
  group.wait();
  check_equal("the sum received", total, inboxes.size() * sum_below(events));
  return meter.finish(events * inboxes.size(), total);
}

// A source, `channels` stages of `consumers` fibers each, and a sink. A pool is one wide stage.
Result stages(const Settings& settings) {
  const std::uint64_t count = settings.size();
  const std::uint64_t depth = settings.positive("channels");
  const std::uint64_t width = settings.positive("consumers");
  const std::uint64_t steps = settings.get("consumer_work");
  const std::uint64_t expected = xor_of_computed(count, depth * steps);

  const Meter meter;
  Numbers tail = goro::make_chan<std::uint64_t>(settings.get("capacity"));
  goro::go([out = tail, count] {
    for (std::uint64_t item = 0; item < count; ++item) out.send(seed_of(item));
    out.close();
  });
  for (std::uint64_t stage = 0; stage < depth; ++stage) {
    const Numbers in = std::exchange(tail, goro::make_chan<std::uint64_t>(tail.cap()));
    goro::go([in, out = tail, width, steps] {
      goro::WaitGroup group;
      for (std::uint64_t i = 0; i < width; ++i) {
        group.go([=] {
          for (const std::uint64_t item : in) out.send(compute(item, steps));
        });
      }
      group.wait();
      out.close();
    });
  }
  std::uint64_t mixed = 0;
  for (const std::uint64_t item : tail) mixed ^= item;
  check_equal("the results' exclusive or", mixed, expected);
  return meter.finish(count, mixed);
}

Result computation(const Settings& settings) {
  const std::uint64_t steps = settings.get("consumer_work");
  const std::uint64_t expected = xor_of_computed(settings.size(), steps);
  std::atomic<std::uint64_t> mixed = 0;
  Result result = in_parallel(settings, settings.size(), settings.size(), [&](Share share) {
    mixed ^= compute(seed_of(share.first), steps);
    return 1U;
  });
  check_equal("the results' exclusive or", mixed, expected);
  return result;
}

// The sender awaits an answer to each value, so the select never finds a case ready.
Result wide_select(const Settings& settings) {
  const std::uint64_t count = settings.size();
  std::array<Numbers, 8> in;
  for (Numbers& channel : in) channel = goro::make_chan<std::uint64_t>();
  const auto answers = goro::make_chan<std::uint64_t>();

  const Meter meter;
  const goro::Fiber server = goro::go([&] {
    for (std::uint64_t i = 0; i < count; ++i) {
      std::optional<std::uint64_t> value;
      goro::select(goro::on_recv(in[0], value), goro::on_recv(in[1], value),
                   goro::on_recv(in[2], value), goro::on_recv(in[3], value),
                   goro::on_recv(in[4], value), goro::on_recv(in[5], value),
                   goro::on_recv(in[6], value), goro::on_recv(in[7], value));
      answers.send(*value);
    }
  });
  std::uint64_t sum = 0;
  for (std::uint64_t value = 0; value < count; ++value) {
    in[value % in.size()].send(value);
    sum += take(answers);
  }
  server.join();
  check_equal("the sum of the answers", sum, sum_below(count));
  return meter.finish(count, sum);
}

constexpr std::uint64_t kBackends = 3;

std::uint64_t ask_backends(const goro::Context& parent, std::uint64_t request) {
  const auto scope = goro::with_timeout(parent, std::chrono::minutes(1));
  const auto guard = goro::defer(scope.cancel);
  const auto answers = goro::make_chan<std::uint64_t>(kBackends);
  for (std::uint64_t i = 0; i < kBackends; ++i) {
    goro::go([ctx = scope.ctx, answers, request] {
      goro::select(goro::on_send(answers, request), goro::on_recv(ctx.done()));
    });
  }
  std::uint64_t sum = 0;
  for (std::uint64_t i = 0; i < kBackends; ++i) {
    std::optional<std::uint64_t> answer;
    goro::select(goro::on_recv(answers, answer), goro::on_recv(scope.ctx.done()));
    if (!answer) fail("a request timed out");
    sum += *answer;
  }
  return sum;
}

Result fan_out(const Settings& settings) {
  const std::uint64_t expected = kBackends * sum_below(settings.size());
  return in_parallel(settings, settings.positive("fibers"), expected, [](Share share) {
    std::uint64_t sum = 0;
    for (std::uint64_t i = share.first; i < share.end; ++i) {
      sum += ask_backends(goro::background(), i);
    }
    return sum;
  });
}

}  // namespace

Workloads program_workloads() {
  return {
      {"waves", waves},
      {"cancellable", cancellable},
      {"semaphore", semaphore},
      {"free_list", free_list},
      {"read_mostly", read_mostly},
      {"lateness", lateness},
      {"broadcast", broadcast},
      {"stages", stages},
      {"computation", computation},
      {"wide_select", wide_select},
      {"fan_out", fan_out},
  };
}

}  // namespace bench
