// A comment names the cases in Go's runtime/race/testdata that a scenario corresponds to.
#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <memory>
#include <stdexcept>
#include <thread>
#include <vector>

#include <goro/goro.h>

#include "scenario.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

// Puts two fibers in an order without giving ThreadSanitizer an edge between them.
class Cue {
 public:
  void give() { given_.store(true, std::memory_order_relaxed); }
  void await() const {
    while (!given_.load(std::memory_order_relaxed)) yield();
  }

 private:
  std::atomic<bool> given_ = false;
};

// A word to itself, so that neighbours do not push its accesses out of the sanitizer's history.
struct alignas(8) Shared {
  int data = 0;
};

using Signal = const Chan<Unit>&;

void send(Signal channel) { channel.send({}); }
void recv(Signal channel) { channel.recv(); }
void close(Signal channel) { channel.close(); }
void select_send(Signal channel) { select(on_send(channel, {}), on_recv(make_chan<int>())); }
void select_recv(Signal channel) { select(on_recv(channel), on_recv(make_chan<int>())); }
void select_both(Signal channel) { select(on_send(channel, {}), on_recv(channel)); }
void poll_send(Signal channel) {
  while (channel.try_send({}) != TryResult::ok) yield();
}
void poll_recv(Signal channel) {
  while (select(on_recv(channel), on_default()) == 1) yield();
}
void range(Signal channel) {
  for ([[maybe_unused]] const Unit unit : channel) {
  }
}

using Operation = void (*)(Signal);

// One fiber writes and then does `release`; another does `acquire` and then writes. Each goes first
// in turn, so that each is the one to wait.
void hand_over(Operation release, Operation acquire, int capacity, int filled = 0) {
  for (const bool giver_first : {true, false}) {
    const auto channel = make_chan<Unit>(capacity);
    for (int i = 0; i < filled; ++i) send(channel);
    Shared shared;
    Cue started;
    const auto take_turn = [&](bool first) { first ? started.give() : started.await(); };
    const Fiber giver = go([&] {
      take_turn(giver_first);
      touch(shared.data);
      release(channel);
    });
    take_turn(!giver_first);
    acquire(channel);
    touch(shared.data);
    giver.join();
  }
}

// ChanSync, ChanAsync, ChanPtr, ChanReadWriteAsync, SelectReadWriteAsync,
// ProducerConsumerUnbuffered, Select1 and Select3 to Select5
void send_before_receive() {
  for (const int capacity : {0, 4}) {
    for (const Operation sender : {send, select_send}) {
      for (const Operation receiver : {recv, select_recv, poll_recv}) {
        hand_over(sender, receiver, capacity);
      }
    }
    hand_over(poll_send, recv, capacity);
  }
  hand_over(select_both, select_both, 0);
  hand_over(select_both, recv, 0);
}

// ChanSyncRev, and for a full buffer ElemetSize0 and ChanWaitGroup
void receive_before_send() {
  for (const int capacity : {0, 1, 5}) {
    for (const Operation sender : {send, select_send, poll_send}) {
      hand_over(recv, sender, capacity, capacity);
    }
    hand_over(select_recv, send, capacity, capacity);
    hand_over(poll_recv, send, capacity, capacity);
  }
}

// BlockedSendSync and BlockedSelectSendSync: the value enters the buffer while its sender is
// parked.
void blocked_send_before_receive() {
  hand_over(send, [](Signal channel) { recv(channel), recv(channel); }, 1, 1);
  hand_over(send, [](Signal channel) { recv(channel), select_recv(channel); }, 1, 1);
}

// ChanSyncCloseRecv, ChanAsyncCloseRecv and their variants, CloseHappensBeforeRead and Select2
void close_before_receive() {
  for (const int capacity : {0, 4}) {
    for (const Operation receiver : {recv, select_recv, poll_recv, range}) {
      hand_over(close, receiver, capacity);
    }
  }
}

// ChanCloseLen and ChanCloseCap
void close_beside_len_and_cap() {
  const auto channel = make_chan<Unit>(4);
  const Fiber closer = go(close, channel);
  if (channel.len() != 0 || channel.cap() != 4) throw std::logic_error("wrong len or cap");
  closer.join();
}

// ChanMutex and SelectMutex, for long enough to cross segments and reuse them.
void channel_as_lock() {
  const auto lock = make_chan<Unit>(1);
  Shared shared;
  const auto contend = [&](Operation acquire, Operation release) {
    for (int i = 0; i < 200; ++i) {
      acquire(lock);
      touch(shared.data);
      if (i % 8 == 0) yield();
      release(lock);
    }
  };
  std::thread thread(contend, send, recv);
  for (const Fiber& fiber : {go(contend, send, recv), go(contend, select_send, select_recv),
                             go(contend, poll_send, poll_recv)}) {
    fiber.join();
  }
  thread.join();
}

// The elements themselves are written by the program's code, in cells that are reused.
void values_in_reused_cells() {
  for (const int capacity : {0, 3, 200}) {
    const auto channel = make_chan<std::unique_ptr<int>>(capacity);
    for (int producer = 0; producer < 2; ++producer) {
      go([channel] {
        for (int i = 0; i < 500; ++i) channel.send(std::make_unique<int>(i));
      });
    }
    for (int i = 0; i < 1000 - capacity; ++i) touch(**channel.recv());
  }
}

// One sender allocates a segment, and another, with no edge from it, writes a value there.
void values_in_anothers_segment() {
  for (int earlier = 1; earlier <= 80; ++earlier) {
    const auto channel = make_chan<std::unique_ptr<int>>(200);
    Cue sent;
    const Fiber first = go([&] {
      for (int i = 0; i < earlier; ++i) channel.send(nullptr);
      sent.give();
    });
    sent.await();
    channel.send(nullptr);
    first.join();
  }
}

void spawn_and_join() {
  Shared shared;
  touch(shared.data);
  Cue finished;
  go([&] { touch(shared.data); }).join();
  const Fiber early = go([&] {
    touch(shared.data);
    finished.give();
  });
  finished.await();
  early.join();
  touch(shared.data);
}

void wait_group() {
  std::array<Shared, 8> slots;
  WaitGroup group;
  for (Shared& slot : slots) {
    group.add(1);
    go([&] {
      touch(slot.data);
      group.done();
    });
  }
  group.wait();
  for (Shared& slot : slots) group.go([&] { touch(slot.data); });
  group.wait();
  for (Shared& slot : slots) touch(slot.data);
}

// Unrelated fibers follow each other on the same stacks, and leave them by exceptions.
void reused_stacks() {
  const auto idle = make_chan<Unit>();
  for (int i = 0; i < 30; ++i) {
    auto used = std::make_shared<Cue>();
    const Fiber fiber = go([=] {
      std::array<int, 100> locals = {};
      try {
        yield();
        throw std::runtime_error("caught on the fiber");
      } catch (const std::runtime_error&) {
        for (int& local : locals) touch(local);
        yield();
      }
      used->give();
      if (i % 2 == 0) recv(idle);
    });
    used->await();
    if (i % 4 == 0) fiber.interrupt();
  }
}

// Fibers that take turns on a thread share its errno, and what the library keeps for each thread.
void state_of_the_thread() {
  const auto use = [] {
    touch(errno);
    select(on_timeout(1ns), on_recv(make_chan<int>()));
  };
  for (const Fiber& fiber : {go(use), go(use), go(use)}) fiber.join();
}

// A fiber makes it, and its thread destroys it.
void thread_local_object() {
  thread_local std::vector<int> numbers;
  numbers.push_back(1);
}

void copies_of_a_shared_ptr() {
  const auto owner = std::make_shared<int>();
  const auto copy = [&] {
    const std::vector copies(2, owner);
    yield();
  };
  const Fiber other = go(copy);
  copy();
  other.join();
}

// One fiber writes and then does `after`. Only then another does `before` and writes.
template <class After, class Before>
void race(After after, Before before) {
  Shared shared;
  Cue written;
  Cue finished;
  const Fiber second = go([&] {
    written.await();
    before();
    touch(shared.data);
    finished.give();
  });
  const Fiber first = go([&] {
    touch(shared.data);
    after();
    written.give();
  });
  finished.await();
  first.join();
  second.join();
}

void nothing() {}

void two_fibers() { race(nothing, nothing); }

void across_sleeps() {
  const auto nap = [] { sleep_for(1ms); };
  race(nap, nap);
}

// Each parks, wakes and allocates segments, but on a channel of its own.
void across_unrelated_channels() {
  const auto chat = [] {
    const auto channel = make_chan<Unit>();
    const Fiber peer = go(range, channel);
    for (int i = 0; i < 100; ++i) send(channel);
    close(channel);
    peer.join();
  };
  race(chat, chat);
}

// Select4 and Select5
void across_a_default() {
  const auto poll = [] { select(on_recv(make_chan<int>()), on_default()); };
  race(poll, poll);
}

// The second fiber starts after the first has finished, and so may get its stack.
void with_a_finished_fiber() {
  Shared shared;
  Cue written;
  const Fiber first = go([&] {
    touch(shared.data);
    written.give();
  });
  written.await();
  go([&] { touch(shared.data); }).join();
  first.join();
}

// What follows an operation is not ordered by it: the mirror image of hand_over().
void write_after(Operation early, Operation late, int capacity) {
  const auto channel = make_chan<Unit>(capacity);
  Shared shared;
  Cue written;
  const Fiber other = go([&] {
    early(channel);
    touch(shared.data);
    written.give();
  });
  late(channel);
  written.await();
  touch(shared.data);
  other.join();
}

// ChanAsyncRev
void after_a_buffered_send() { write_after(send, recv, 4); }
// Select1 and Select3
void after_a_rendezvous() { write_after(select_send, select_recv, 0); }
// Select2
void after_a_close() { write_after(close, select_recv, 0); }
// ChanReadWriteAsync, ChanReadWriteSync, SelectReadWriteAsync and SelectReadWriteSync
void after_spawning() {
  write_after([](Signal) {}, [](Signal) {}, 0);
}

// ChanItselfSend and its siblings: a handle is a plain variable.
void on_a_handle() {
  auto handle = make_chan<Unit>(1);
  const Chan<Unit> keep_alive = handle;
  Cue sent;
  const Fiber sender = go([&] {
    send(handle);
    sent.give();
  });
  sent.await();
  handle = nullptr;
  sender.join();
}

void freed_while_parked() {
  const auto freed = make_chan<Unit>();
  auto data = std::make_unique<int>();
  const Fiber user = go([&, dangling = data.get()] {
    recv(freed);
    touch(*dangling);
  });
  data.reset();
  close(freed);
  user.join();
}

// The classic mistake of a port: Go would have moved the captured variable to the heap.
void captured_from_an_ended_scope() {
  const auto ended = make_chan<Unit>();
  Fiber user;
  {
    int local = 0;
    user = go([&] {
      recv(ended);
      touch(local);
    });
  }
  close(ended);
  user.join();
}

void overflow_on_a_fiber_stack() {
  go([] {
    std::array<int, 4> locals = {};
    const volatile std::size_t past_the_end = locals.size();
    yield();
    touch(*(locals.data() + past_the_end));
  }).join();
}

}  // namespace

#define SCENARIO(function) \
  Scenario { #function, function }

std::span<const Scenario> clean_scenarios() {
  static constexpr std::array kAll = {
      SCENARIO(send_before_receive),
      SCENARIO(receive_before_send),
      SCENARIO(blocked_send_before_receive),
      SCENARIO(close_before_receive),
      SCENARIO(close_beside_len_and_cap),
      SCENARIO(channel_as_lock),
      SCENARIO(values_in_reused_cells),
      SCENARIO(values_in_anothers_segment),
      SCENARIO(spawn_and_join),
      SCENARIO(wait_group),
      SCENARIO(reused_stacks),
      SCENARIO(state_of_the_thread),
      SCENARIO(thread_local_object),
      SCENARIO(copies_of_a_shared_ptr),
  };
  return kAll;
}

std::span<const Scenario> racy_scenarios() {
  static constexpr std::array kAll = {
      SCENARIO(two_fibers),
      SCENARIO(across_sleeps),
      SCENARIO(across_unrelated_channels),
      SCENARIO(across_a_default),
      SCENARIO(with_a_finished_fiber),
      SCENARIO(after_a_buffered_send),
      SCENARIO(after_a_rendezvous),
      SCENARIO(after_a_close),
      SCENARIO(after_spawning),
      SCENARIO(on_a_handle),
  };
  return kAll;
}

std::span<const Scenario> dangling_scenarios() {
  static constexpr std::array kAll = {
      SCENARIO(freed_while_parked),
      SCENARIO(captured_from_an_ended_scope),
      SCENARIO(overflow_on_a_fiber_stack),
  };
  return kAll;
}

}  // namespace goro::test
