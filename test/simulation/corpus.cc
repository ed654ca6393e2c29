#include "corpus.h"

#include <array>
#include <atomic>
#include <chrono>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <stdexcept>
#include <string>
#include <utility>

#include <goro/goro.h>
#include <goro/net.h>

namespace goro::test {
namespace bugs {

using namespace std::chrono_literals;

// What fibers share is atomic: these are races of order, which ThreadSanitizer does not see.

constexpr char kBroken[] = "invariant broken";

void check(bool invariant) {
  if (!invariant) throw std::logic_error(kBroken);
}

void work(int calls) {
  const auto scratch = make_chan<int>(1);
  for (int call = 0; call < calls; call += 2) {
    scratch.send(call);
    scratch.recv();
  }
}

// --- A few exact switches ---

void lost_update(bool fixed) {
  Mutex mutex;
  int balance = 0;
  WaitGroup group;
  for (int depositor = 0; depositor < 2; ++depositor) {
    group.go([&] {
      std::unique_lock guard(mutex);
      const int seen = balance;
      if (!fixed) guard.unlock(), guard.lock();
      balance = seen + 1;
    });
  }
  group.wait();
  check(balance == 2);
}

void lost_signal(bool fixed) {
  Mutex mutex;
  Cond changed(mutex);
  std::atomic<bool> ready = false;
  const Fiber setter = go([&] {
    std::unique_lock guard(mutex, std::defer_lock);
    if (fixed) guard.lock();
    ready = true;
    changed.signal();
  });
  {
    const std::lock_guard guard(mutex);
    while (!ready) changed.wait();
  }
  setter.join();
}

void three_locks_in_a_ring(bool fixed) {
  std::array<Mutex, 3> forks;
  WaitGroup table;
  for (std::size_t seat = 0; seat < forks.size(); ++seat) {
    table.go([&, seat] {
      std::size_t first = seat;
      std::size_t second = (seat + 1) % forks.size();
      if (fixed && second < first) std::swap(first, second);
      const std::lock_guard left(forks[first]);
      const std::lock_guard right(forks[second]);
    });
  }
  table.wait();
}

void read_lock_taken_twice(bool fixed) {
  RWMutex mutex;
  const Fiber writer = go([&] { const std::lock_guard guard(mutex); });
  {
    const std::shared_lock outer(mutex);
    if (!fixed) const std::shared_lock inner(mutex);
  }
  writer.join();
}

// Two fibers must alternate three times.
void torn_pair(bool fixed) {
  Mutex whole;
  std::atomic<int> version = 0;
  const Fiber writer = go([&] {
    std::unique_lock guard(whole, std::defer_lock);
    if (fixed) guard.lock();
    for (int write = 0; write < 3; ++write) ++version, yield();
  });
  std::string seen;
  {
    const std::lock_guard guard(whole);
    for (int read = 0; read < 3; ++read) seen += std::to_string(version), yield();
  }
  writer.join();
  check(seen != "123");
}

// --- One fiber far behind ---

void starts_late(bool fixed) {
  std::atomic<bool> configured = false;
  const Fiber setup = go([&] { configured = true; });
  work(1000);
  if (fixed) setup.join();
  const bool in_time = configured;
  setup.join();
  check(in_time);
}

void stalls_half_way(bool fixed) {
  const auto claimed = make_chan<Unit>(1);
  std::atomic<bool> written = false;
  work(2000);
  const Fiber writer = go([&] {
    claimed.send({});
    work(4);
    written = true;
  });
  claimed.recv();
  for (int turn = 0; turn < 1000; ++turn) yield();
  if (fixed) writer.join();
  const bool in_time = written;
  writer.join();
  check(in_time);
}

void starved_beside_a_pair(bool fixed) {
  const auto ball = make_chan<int>();
  const auto log = make_chan<int>(1);
  const Fiber logger = go([=] { log.send(1); });
  go([=] {
    while (ball.recv()) continue;
  });
  for (int hit = 0; hit < 1000; ++hit) ball.send(hit);
  ball.close();
  if (fixed) logger.join();
  log.close();
}

// --- Just after a wake-up ---

template <class Publish, class Await>
void store_after(bool fixed, Publish publish, Await await) {
  std::atomic<int> result = 0;
  const Fiber worker = go([&] {
    if (fixed) result = 42;
    publish();
    result = 42;
  });
  await();
  const int seen = result;
  worker.join();
  check(seen == 42);
}

void store_after_close(bool fixed) {
  const auto done = make_chan<Unit>();
  store_after(fixed, [=] { done.close(); }, [=] { done.recv(); });
}

void store_after_send(bool fixed) {
  const auto done = make_chan<Unit>(1);
  store_after(fixed, [=] { done.send({}); }, [=] { done.recv(); });
}

void store_after_select(bool fixed) {
  const auto done = make_chan<Unit>(1);
  store_after(fixed, [=] { select(on_send(done, Unit()), on_default()); }, [=] { done.recv(); });
}

void store_after_unlock(bool fixed) {
  Mutex gate;
  gate.lock();
  store_after(fixed, [&] { gate.unlock(); }, [&] { const std::lock_guard passing(gate); });
}

void store_after_done(bool fixed) {
  WaitGroup group;
  group.add(1);
  store_after(fixed, [&] { group.done(); }, [&] { group.wait(); });
}

void store_after_cancel(bool fixed) {
  const CancelableContext child = with_cancel(background());
  store_after(fixed, child.cancel, [&] { child.ctx.done().recv(); });
}

// --- Timers against work ---

void timeout_beats_worker(bool fixed) {
  const auto answer = make_chan<int>(fixed ? 1 : 0);
  go([=] {
    work(100);
    answer.send(1);
  });
  select(on_recv(answer), on_timeout(1ms));
}

void lease_runs_out(bool fixed) {
  const Clock::time_point expiry = Clock::now() + 5ms;
  if (Clock::now() >= expiry) return;
  work(20);
  if (fixed && Clock::now() >= expiry) return;
  check(Clock::now() < expiry);
}

// --- Beside a ticker ---

void start_ticker() {
  go([] {
    const Ticker ticker(10ms);
    for (;;) ticker.chan().recv();
  });
}

void leak_beside_a_ticker(bool fixed) {
  start_ticker();
  const auto answer = make_chan<int>(fixed ? 1 : 0);
  go([=] {
    sleep_for(1s);
    answer.send(1);
  });
  select(on_recv(answer), on_timeout(1s));
}

void lock_order_beside_a_ticker(bool fixed) {
  start_ticker();
  Mutex one;
  Mutex other;
  const auto both = [](Mutex& first, Mutex& second) {
    const std::lock_guard outer(first);
    const std::lock_guard inner(second);
  };
  const Fiber peer = go([&] { both(one, other); });
  fixed ? both(one, other) : both(other, one);
  peer.join();
}

// --- The network ---

void one_read_one_message(bool fixed) {
  const net::Listener listener = *net::listen("tcp", "127.0.0.1:0");
  const net::Conn client = *net::dial("tcp", listener.address());
  client.write("header").IgnoreError();
  std::string header(6, '\0');
  const net::Conn server = *listener.accept();
  (fixed ? server.read_full(header) : server.read(header).status()).IgnoreError();
  check(header == "header");
}

// A write that succeeds has only been sent.
void unconfirmed_write(bool fixed) {
  const net::Listener listener = *net::listen("tcp", "127.0.0.1:0");
  const net::Conn client = *net::dial("tcp", listener.address());
  std::atomic<bool> saved = false;
  char byte = 0;
  bool is_sure = client.write("x").ok();
  const Fiber server = go([&, conn = *listener.accept()] {
    char request = 0;
    saved = conn.read_full({&request, 1}).ok();
    if (saved) conn.write("y").IgnoreError();
  });
  if (fixed) is_sure = client.read_full({&byte, 1}).ok();
  server.join();
  check(saved || !is_sure);
}

// The answer to a request that timed out is taken for the next one's.
void stale_answer(bool fixed) {
  const net::PacketConn server = *net::listen_packet("udp", "127.0.0.1:0");
  const auto stop = defer([&] { server.close(); });
  go([=] {
    char request = 0;
    for (;;) {
      const auto packet = server.read_from({&request, 1});
      if (!packet.ok()) return;
      server.write_to({&request, 1}, packet->from).IgnoreError();
    }
  });
  const net::Conn client = *net::dial("udp", server.local_address());
  for (const char request : {'a', 'b', 'c'}) {
    client.write({&request, 1}).IgnoreError();
    client.set_read_deadline(Clock::now() + 150ms);
    for (char answer = 0; client.read({&answer, 1}).ok();) {
      if (fixed && answer != request) continue;
      check(answer == request);
      break;
    }
  }
}

constexpr char kAsleep[] = "deadlock: ";
constexpr char kLeak[] = "blocked for good";

constexpr Bug kCorpus[] = {
    {"An update lost between two locked sections", lost_update, kBroken},
    {"A signal sent without the lock", lost_signal, kAsleep},
    {"Three locks in a ring", three_locks_in_a_ring, kAsleep},
    {"A read lock taken twice", read_lock_taken_twice, kAsleep},
    {"Two fibers that must alternate three times", torn_pair, kBroken},
    {"A fiber that starts 1,000 calls late", starts_late, kBroken},
    {"A fiber that stalls half way for 1,000 yields", stalls_half_way, kBroken},
    {"A fiber that waits out 1,000 messages", starved_beside_a_pair, "send on closed channel"},
    {"A store after close()", store_after_close, kBroken},
    {"A store after send()", store_after_send, kBroken},
    {"A store after select()", store_after_select, kBroken},
    {"A store after unlock()", store_after_unlock, kBroken},
    {"A store after done()", store_after_done, kBroken},
    {"A store after cancel()", store_after_cancel, kBroken},
    {"A timeout that beats a busy worker", timeout_beats_worker, kLeak, {.time_slack = 10ms}},
    {"A lease that runs out after its check", lease_runs_out, kBroken, {.time_slack = 10ms}},
    {"A leaked sender beside a ticker", leak_beside_a_ticker, kLeak},
    {"Two locks in opposite orders beside a ticker", lock_order_beside_a_ticker, "cycle"},
    {"One read taken for one message", one_read_one_message, kBroken},
    {"A write taken for delivered", unconfirmed_write, kBroken, {.reset_rate = 0.1}},
    {"A late datagram taken for the next answer", stale_answer, kBroken, {.latency = 100ms}},
};

}  // namespace bugs

std::span<const Bug> corpus() { return bugs::kCorpus; }

}  // namespace goro::test
