// Results pass through plain variables, so that ThreadSanitizer checks each edge as well.
#include "errands.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include <goro/blocking.h>
#include <goro/context.h>
#include <goro/fiber.h>
#include <goro/fiber_local.h>
#include <goro/mutex.h>
#include <goro/net.h>
#include <goro/run.h>
#include <goro/select.h>
#include <goro/timer.h>
#include <goro/wait_group.h>

#include "watchdog.h"

namespace goro::soak {
namespace {

using namespace std::chrono_literals;

// Each closed TCP connection keeps a port for a minute, so the rest use Unix sockets.
constexpr int kTcpConnectionsPerRound = 2;
std::atomic<int> tcp_connections_left;
std::atomic<std::uint64_t> unix_sockets_so_far;

template <class T>
T value_of(absl::StatusOr<T> result) {
  if (!result.ok()) fail(result.status().ToString());
  return *std::move(result);
}

void require_ok(const absl::Status& status) {
  if (!status.ok()) fail(status.ToString());
}

// The wait ends no sooner than `time`, and not much later.
void expect_at(Clock::time_point time, const std::function<void()>& wait) {
  const Due due(time);
  wait();
  check(Clock::now() >= time, "a timer fired early");
}

void doze(Clock::duration length) {
  const Clock::time_point time = Clock::now() + length;
  expect_at(time, [&] { sleep_until(time); });
}

// --- Spawning ---

std::size_t count_leaves(std::size_t depth, std::size_t width) {
  if (depth == 0) return 1;
  std::array<std::size_t, 4> counts = {};
  std::array<Fiber, 4> children;
  for (std::size_t child = 0; child < width; ++child) {
    children.at(child) = go([&, child] { counts.at(child) += count_leaves(depth - 1, width); });
  }
  std::size_t total = 0;
  for (std::size_t child = 0; child < width; ++child) {
    children.at(child).join();
    total += counts.at(child);
  }
  return total;
}

void spawn_tree(Dice& dice) {
  const std::size_t width = 1 + dice.below(4);
  check(count_leaves(3, width) == width * width * width, "a fiber did not run exactly once");
}

void share_a_mutex(Dice& dice) {
  static FiberLocal<std::size_t> own_number;
  const std::size_t fibers = 1 + dice.below(40);
  Mutex mutex;
  std::size_t visits = 0;
  WaitGroup group;
  for (std::size_t number = 1; number <= fibers; ++number) {
    group.go([&, number, yields = dice.one_in(4)] {
      check(std::exchange(*own_number, number) == 0, "a new fiber has another's local value");
      const std::lock_guard guard(mutex);
      const std::size_t before = visits;
      if (yields) yield();
      visits = before + 1;
      check(*own_number == number, "a fiber lost its local value");
    });
  }
  group.wait();
  check(visits == fibers, "two fibers held one mutex");
}

void nested_run(Dice& dice) {
  const Options options = {.workers = 1 + static_cast<int>(dice.below(3)), .shutdown_grace = 1h};
  check(run(options, [] { return count_leaves(2, 2); }) == 4, "a nested run lost a fiber");
}

// --- Channels that drop, and select's order ---

// Senders race with a receiver, which must see each one's values in order. Each holds a share of
// `alive`.
void overflow(Dice& dice) {
  struct Reading {
    std::size_t sender;
    int number;
    std::shared_ptr<Unit> share;
  };
  constexpr int kReadings = 200;
  const auto alive = std::make_shared<Unit>();
  const bool keeps_newest = dice.one_in(2);
  const auto readings = make_chan<Reading>(
      1 + dice.below(8), keeps_newest ? Overflow::drop_oldest : Overflow::drop_newest);
  std::vector<int> newest(1 + dice.below(4));
  WaitGroup senders;
  for (std::size_t sender = 0; sender < newest.size(); ++sender) {
    senders.go([&, sender] {
      for (int number = 1; number <= kReadings; ++number) {
        check(select(on_send(readings, Reading{sender, number, alive}), on_default()) == 0,
              "a channel that drops was not ready for a send");
        check(readings.len() <= readings.cap(), "a channel holds more than its capacity");
        if (number % 16 == 0) yield();
      }
    });
  }
  const Fiber closer = go([&] {
    senders.wait();
    readings.close();
  });
  int first = 0;
  int last = 0;
  for (const Reading& reading : readings) {
    check(std::exchange(newest[reading.sender], reading.number) < reading.number,
          "one sender's values were reordered");
    last = reading.number;
    if (first == 0) first = last;
  }
  closer.join();
  check(keeps_newest ? last == kReadings : first == 1, "a channel dropped at the wrong end");
  check(alive.use_count() == 1, "a dropped value was not destroyed");
}

void drain_before_done(Dice& dice) {
  const std::size_t count = dice.below(50);
  const auto data = make_chan<Unit>(count);
  const auto done = make_chan<Unit>();
  go([=] {
    for (std::size_t left = count; left > 0; --left) data.send({});
    done.close();
  });
  std::size_t received = 0;
  while (select_biased(on_recv(data), on_recv(done)) == 0) ++received;
  check(received == count, "select_biased() passed over a ready case");
}

// --- Holding a thread ---

// Only another fiber can end the call.
void blocking_call(Dice& dice) {
  std::array<int, 2> ends = {};
  check(pipe(ends.data()) == 0, "cannot make a pipe");
  const Fiber writer = go([&, pause = dice.pause()] {
    doze(pause);
    check(write(ends[1], "!", 1) == 1, "cannot write to a pipe");
  });
  char byte = 0;
  const auto read_byte = [&] { return read(ends[0], &byte, 1); };
  // Now and then unannounced, so that the monitor must notice.
  check((dice.one_in(8) ? read_byte() : blocking(read_byte)) == 1 && byte == '!',
        "a blocking call lost its result");
  writer.join();
  for (const int end : ends) close(end);
}

void locked_thread(Dice& dice) {
  const auto calls = make_chan<pid_t>();
  const auto lock = lock_os_thread();
  const pid_t thread = gettid();
  const Fiber caller = go([calls] {
    for (int call = 0; call < 3; ++call) calls.send(gettid());
    calls.close();
  });
  for (const pid_t other : calls) {
    check(other != thread, "another fiber ran on a locked thread");
    dice.one_in(2) ? doze(dice.pause()) : blocking(yield);
    check(gettid() == thread, "a locked fiber changed threads");
  }
  caller.join();
}

void wake_from_thread(Dice& dice) {
  const auto answer = make_chan<int>();
  std::thread outsider([answer, pause = dice.pause()] {
    std::this_thread::sleep_for(pause);
    answer.send(1);
  });
  check(answer.recv() == 1, "a plain thread's value was lost");
  blocking([&] { outsider.join(); });
}

// --- Timers and contexts ---

void sleep_twice(Dice& dice) {
  const Fiber other = go(doze, dice.pause());
  doze(dice.pause());
  other.join();
}

void reset_timer(Dice& dice) {
  const Timer timer(dice.pause());
  doze(dice.pause());
  const auto delay = dice.pause();
  const Clock::time_point time = Clock::now() + delay;
  check(timer.reset(delay), "a timer that nobody had received from was not active");
  expect_at(time, [&] { check(timer.chan().recv() >= time, "a stale tick followed reset()"); });
}

// The receiver and the alarm's callback both arm the alarm, on whichever threads they are.
void follow_ticker(Dice& dice) {
  const auto period = dice.pause();
  const Clock::time_point start = Clock::now();
  const Ticker ticker(period);
  const auto follow = [&] {
    for (int tick = 1; tick <= 3; ++tick) {
      const Due due(Clock::now() + period);
      check(ticker.chan().recv() >= start + tick * period, "a ticker ran fast");
    }
  };
  const Fiber second = go(follow);
  follow();
  second.join();
  ticker.stop();
  check(select(on_recv(ticker.chan()), on_timeout(period)) == 1, "a tick followed stop()");
}

void stop_function(Dice& dice) {
  const auto ran = make_chan<Unit>(2);
  const Timer timer = after_func(dice.pause(), [ran] { ran.send({}); });
  doze(dice.pause());
  if (!timer.stop()) expect_at(Clock::now(), [&] { ran.recv(); });
  check(select(on_recv(ran), on_timeout(dice.pause())) == 1, "a stopped timer's function ran");
}

// A deadline races with a cancel, and all the descendants must agree on the winner.
void end_contexts(Dice& dice) {
  const Clock::time_point deadline = Clock::now() + dice.pause();
  const CancelableContext root = with_deadline(background(), deadline);
  std::vector<Context> family = {root.ctx};
  WaitGroup group;
  for (std::size_t left = 1 + dice.below(8); left > 0; --left) {
    const Context parent = family[dice.below(family.size())];
    family.push_back(dice.one_in(2) ? with_cancel(parent).ctx : with_timeout(parent, 1h).ctx);
    if (dice.one_in(2)) {
      group.go([done = family.back().done()] { done.recv(); });
    } else {
      group.add(1);
      after_func(family.back(), [&] { group.done(); });
    }
  }
  const bool cancels = dice.one_in(2);
  if (cancels) {
    doze(dice.pause());
    root.cancel();
  }
  const Due due(deadline);
  group.wait();
  const absl::Status end = root.ctx.err();
  check(absl::IsDeadlineExceeded(end) ? Clock::now() >= deadline : cancels && !end.ok(),
        "a context ended for no reason");
  check(std::ranges::all_of(family, [&](const Context& each) { return each.err() == end; }),
        "contexts of one family disagree");
}

// --- Sockets ---

std::array<net::Conn, 2> connect() {
  const bool is_tcp = tcp_connections_left.fetch_sub(1, std::memory_order_relaxed) > 0;
  const char* network = is_tcp ? "tcp" : "unix";
  const std::string name =
      "@goro-soak-" + std::to_string(getpid()) + "-" +
      std::to_string(unix_sockets_so_far.fetch_add(1, std::memory_order_relaxed));
  const net::Listener listener = value_of(net::listen(network, is_tcp ? "127.0.0.1:0" : name));
  std::array<net::Conn, 2> ends;
  const Fiber client = go([&] { ends[0] = value_of(net::dial(network, listener.address())); });
  ends[1] = value_of(listener.accept());
  client.join();
  return ends;
}

// Sometimes more than the buffers hold, so that writers wait too.
void echo(Dice& dice) {
  const std::array<net::Conn, 2> ends = connect();
  const Fiber server = go([&] { value_of(net::copy(ends[1], ends[1])); });
  for (int exchange = 0; exchange < 4; ++exchange) {
    std::string sent = std::to_string(dice.any());
    while (sent.size() < (dice.one_in(32) ? 600'000 : 100)) sent += sent;
    std::string echoed(sent.size(), '\0');
    const Fiber writer = go([&] { require_ok(ends[0].write(sent)); });
    require_ok(ends[0].read_full(echoed));
    writer.join();
    check(echoed == sent, "a socket garbled its bytes");
  }
  require_ok(ends[0].close_write());
  server.join();
}

void end_a_read(Dice& dice) {
  const std::array<net::Conn, 2> ends = connect();
  std::array<char, 1> byte = {};
  const Clock::time_point deadline = Clock::now() + dice.pause();
  ends[0].set_deadline(deadline);
  expect_at(deadline, [&] {
    check(absl::IsDeadlineExceeded(ends[0].read(byte).status()), "a read missed its deadline");
  });
  const Fiber reader = go([&] {
    check(net::is_closed(ends[1].read(byte).status()), "a read did not see its socket close");
  });
  doze(dice.pause());
  ends[1].close();
  reader.join();
}

using Errand = void (*)(Dice&);
constexpr std::array<Errand, 15> kErrands = {
    spawn_tree,       share_a_mutex, nested_run,  blocking_call, locked_thread,
    wake_from_thread, sleep_twice,   reset_timer, follow_ticker, stop_function,
    end_contexts,     echo,          end_a_read,  overflow,      drain_before_done};

}  // namespace

// Only a few kinds, so that there are rounds in which no timer or descriptor hides a lost wake-up.
void run_errands(std::uint64_t seed, std::chrono::milliseconds length, Totals& totals) {
  Dice dice(seed);
  std::vector<Errand> kinds(1 + dice.below(dice.one_in(2) ? 2 : kErrands.size()));
  for (Errand& kind : kinds) kind = kErrands.at(dice.below(kErrands.size()));
  tcp_connections_left.store(kTcpConnectionsPerRound, std::memory_order_relaxed);

  const Clock::time_point end = Clock::now() + length;
  WaitGroup runners;
  for (std::size_t left = 1 + dice.below(dice.one_in(2) ? 2 : 24); left > 0; --left) {
    runners.go([&, own_seed = dice.any()] {
      Dice own(own_seed);
      do {
        kinds[own.below(kinds.size())](own);
        totals.errands.add();
      } while (Clock::now() < end);
    });
  }
  runners.wait();
}

}  // namespace goro::soak
