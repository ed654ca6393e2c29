// Lifetime, and memory that follows the buffered values and live waiters instead of the history.
// The fixture checks that no segment is left, and the sanitizers that no freed one is touched.
#include <algorithm>
#include <atomic>
#include <memory>
#include <thread>
#include <vector>

#include <goro/chan.h>
#include <goro/select.h>

#include "support/channels.h"
#include "support/counted.h"
#include "support/ways.h"

namespace goro::test {
namespace {

using LifetimeTest = ChannelFixture;
GORO_TEST_EVERYWHERE(LifetimeTest);

// The handle is on the heap, so that a late touch of it is a use after free too.
TEST_P(LifetimeTest, WhoeverSeesTheEffectMayDropTheChannel) {
  run_with({0, 1}, [](std::size_t capacity) {
    const auto race = [&](const auto& other_side, const auto& observe) {
      auto channel = std::make_unique<Chan<int>>(make_chan<int>(capacity));
      const Actor other = spawn([&, borrowed = channel.get()] { other_side(*borrowed); });
      observe(*channel);
      channel.reset();
    };
    for (int round = 12 + scaled(120); round > 0; --round) {
      const Way& way = waiting_ways()[static_cast<std::size_t>(round) % waiting_ways().size()];
      race([](const Chan<int>& channel) { channel.close(); },
           [](const Chan<int>& channel) { EXPECT_EQ(channel.recv(), std::nullopt); });
      race([&](const Chan<int>& channel) { EXPECT_EQ(way.send(channel, 1), TryResult::ok); },
           [](const Chan<int>& channel) { EXPECT_EQ(channel.recv(), 1); });
      race(
          [&](const Chan<int>& channel) {
            std::optional<int> out;
            way.recv(channel, out);
            EXPECT_EQ(out, 1);
          },
          [&](const Chan<int>& channel) {
            // Only the last of these shows that the receive has happened.
            for (std::size_t i = 0; i <= capacity; ++i) channel.send(1);
          });
    }
  });
}

TEST_P(LifetimeTest, OneOfManyWokenByCloseMayDropTheChannel) {
  run([] {
    for (int round = scaled(30); round > 0; --round) {
      auto channel = std::make_unique<Chan<int>>(make_chan<int>());
      const Chan<int>& borrowed = *channel;
      auto first = park(borrowed, [&] {
        EXPECT_EQ(borrowed.recv(), std::nullopt);
        channel.reset();
      });
      auto others = spawn_each(8, [&](int) { EXPECT_EQ(borrowed.recv(), std::nullopt); });
      await([&] { return parked(borrowed) == 9; });
      borrowed.close();
    }
  });
}

TEST_P(LifetimeTest, ASelectOutlivesTheLastHandleOfALosingCase) {
  run([] {
    Census census;
    auto empty = make_chan<Counted>();
    auto full = make_chan<Counted>(1);
    auto duplex = make_chan<int>();
    full.send(Counted(census, 0));
    const auto release = make_chan<int>();
    const auto selects = spawn_each(3, [&](int) {
      EXPECT_EQ(select(on_recv(empty), on_send(full, Counted(census, 1)), on_recv(release)), 2);
    });
    const Actor stands_by = park(
        duplex,
        [&] { EXPECT_EQ(select(on_recv(duplex), on_send(duplex, 1), on_recv(release)), 2); }, 2);
    await([&] { return parked(empty) == 3 && parked(full) == 3; });
    empty = full = nullptr;
    duplex = nullptr;
    EXPECT_EQ(census.values, 3) << "only the parked senders' values should be left";
    release.close();
  });
}

TEST_P(LifetimeTest, ALongListOfChannelsGoesWithItsHead) {
  struct Link {
    Counted value;
    Chan<Link> next;
  };
  run([] {
    Census census;
    auto head = make_chan<Link>(1);
    Chan<Link> tail = head;
    for (int i = scaled(30'000); i > 0; --i) {
      const auto next = make_chan<Link>(1);
      std::exchange(tail, next).send({Counted(census, i), next});
    }
    head = nullptr;
    EXPECT_EQ(census.values, 0);
  });
}

using OrphanTest = ChannelFixture;
GORO_TEST_ON_FIBERS(OrphanTest);

// run() interrupts the fibers after main has returned, and with it the handle that they borrowed.
TEST_P(OrphanTest, FibersMayStayParkedAfterTheLastHandle) {
  for (const bool sending : {false, true}) {
    for (const int capacity : {0, 3}) {
      const int count = 8 + scaled(62);
      Census census;
      std::atomic<int> interrupted = 0;
      run([&] {
        const auto channel = make_chan<Counted>(capacity);
        for (int i = 0; sending && i < capacity; ++i) channel.send(Counted(census, i));
        std::vector<Fiber> fibers;
        for (int i = 0; i < count; ++i) {
          fibers.push_back(go([&] {
            EXPECT_THROW(sending ? channel.send(Counted(census, 0)) : void(channel.recv()),
                         Interrupted);
            ++interrupted;
          }));
        }
        await([&] { return parked(channel) == count; });
        // These withdraw while the handle goes.
        for (std::size_t i = 0; i < fibers.size(); i += 3) fibers[i].interrupt();
      });
      EXPECT_EQ(interrupted, count);
    }
  }
}

// Each test here uses at least 30 segments' worth of cells, and may keep a handful.
class FlatMemoryTest : public ChannelFixture {
 protected:
  static constexpr std::size_t kHandful = 8;

  static int turns() { return 2000; }
  [[nodiscard]] std::size_t segments() const { return stats().segments - before_; }

 private:
  std::size_t before_ = stats().segments;
};
GORO_TEST_EVERYWHERE(FlatMemoryTest);

TEST_P(FlatMemoryTest, AWaitingReceiverKeepsOnlyItsOwnSegment) {
  run([this] {
    const auto channel = make_chan<int>();
    for (int value = 0; value < kManyCells; ++value) {
      const Actor receiver = park(channel, [&] { EXPECT_EQ(channel.recv(), value); });
      // A receiver frees the segment that it leaves before it parks in the next.
      EXPECT_LE(segments(), 1U) << "at cell " << value;
      channel.send(value);
    }
  });
}

TEST_P(FlatMemoryTest, ABurstIsGivenBack) {
  run_with({100000, kUnbounded}, [&](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    for (int i = 0; i < turns(); ++i) channel.send(i);
    EXPECT_GT(segments(), 3 * kHandful);
    EXPECT_EQ(std::ssize(drain(channel)), turns());
    EXPECT_LE(segments(), kHandful);
  });
}

TEST_P(FlatMemoryTest, PollingUsesNoCells) {
  run([&] {
    const auto empty = make_chan<int>(1);
    const auto full = make_chan<int>(1);
    full.send(0);
    std::optional<int> out;
    for (const Way& way : trying_ways()) {
      for (int i = 0; i < kManyCells; ++i) {
        EXPECT_EQ(way.recv(empty, out), TryResult::would_block);
        EXPECT_EQ(way.send(full, i), TryResult::would_block);
      }
    }
    EXPECT_EQ(segments(), 0U);
  });
}

TEST_P(FlatMemoryTest, AClosedChannelUsesNoCells) {
  run_with({0, 1}, [&](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    channel.close();
    for (int i = 0; i < kManyCells; ++i) {
      EXPECT_EQ(channel.recv(), std::nullopt);
      EXPECT_THROW(channel.send(i), Panic);
    }
    EXPECT_EQ(segments(), 0U);
  });
}

// Two waiters pin the ends, so the dead segments between them must go from the middle.
TEST_P(FlatMemoryTest, TimedOutReceivesBetweenTwoWaiters) {
  run_with({0, 1, 100, kUnbounded}, [&](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    const Actor first = park(channel, [&] { EXPECT_EQ(channel.recv(), 1); });
    for (int i = 0; i < turns(); ++i) EXPECT_TRUE(recv_times_out(channel));
    const Actor last = park(channel, [&] { EXPECT_EQ(channel.recv(), 2); });
    EXPECT_LE(segments(), kHandful);
    EXPECT_EQ(channel.try_send(1), TryResult::ok);
    EXPECT_EQ(channel.try_send(2), TryResult::ok);
    EXPECT_TRUE(capacity == kUnbounded || fill(channel) == capacity);
  });
}

TEST_P(FlatMemoryTest, TimedOutSendsBetweenTwoWaiters) {
  run_with({0, 1, 100}, [&](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    const int held = static_cast<int>(fill(channel));
    const Actor first = park(channel, [&] { channel.send(held); });
    for (int i = 0; i < turns(); ++i) EXPECT_TRUE(send_times_out(channel, -1));
    const Actor last = park(channel, [&] { channel.send(held + 1); });
    EXPECT_LE(segments(), kHandful);
    EXPECT_EQ(drain(channel), first_numbers(capacity + 2));
    EXPECT_EQ(fill(channel), capacity);
  });
}

// Values are spread thinly among dead senders, so expansion crosses one gap after another.
TEST_P(FlatMemoryTest, TimedOutSendsAmongBufferedValues) {
  run_with({1, 3}, [&](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    const int held = static_cast<int>(fill(channel));
    for (int round = 0; round < 15; ++round) {
      for (int i = 0; i < 200 + round; ++i) EXPECT_TRUE(send_times_out(channel, -1));
      EXPECT_EQ(channel.recv(), round);
      EXPECT_EQ(channel.try_send(held + round), TryResult::ok);
      EXPECT_EQ(channel.len(), capacity);
    }
    EXPECT_LE(segments(), kHandful + 2 * capacity);
  });
}

// The server waits for each request, so it leaves a dead cell in both idle channels on most turns.
TEST_P(FlatMemoryTest, IdleCasesInASelectLoop) {
  run_with({0, 1}, [&](std::size_t capacity) {
    const auto requests = make_chan<int>();
    const auto done = make_chan<int>(capacity);
    const auto stuck = make_chan<int>(capacity);
    fill(stuck);
    const Actor server = spawn([&] {
      while (select(on_recv(requests), on_recv(done), on_send(stuck, 0)) == 0) {
      }
    });
    for (int i = 0; i < turns(); ++i) {
      while (requests.try_send(i) != TryResult::ok) yield();
    }
    EXPECT_LE(segments(), 2 * kHandful);
    done.close();
  });
}

TEST_P(FlatMemoryTest, AFiberThatStallsAfterUsingTheChannel) {
  run([&] {
    const auto channel = make_chan<int>(1);
    std::atomic<bool> resume = false;
    const Actor stalled = spawn([&] {
      channel.send(0);
      while (!resume) std::this_thread::yield();  // never enters the scheduler
    });
    for (int i = 0; i < turns(); ++i) {
      EXPECT_EQ(channel.recv(), i);
      channel.send(i + 1);
    }
    EXPECT_LE(segments(), kHandful);
    resume = true;
  });
}

// Once armed, its next move holds up the thread, as if that were descheduled inside an operation.
struct Stalling {
  struct Gate {
    std::atomic<bool> armed = false;
    std::atomic<bool> reached = false;
    std::atomic<bool> open = false;
  };

  explicit Stalling(int number, Gate* stall_at = nullptr) : value(number), gate(stall_at) {}
  Stalling(Stalling&& other) noexcept : value(std::exchange(other.value, -1)), gate(other.gate) {
    if (gate == nullptr || !gate->armed.exchange(false)) return;
    gate->reached = true;
    while (!gate->open) std::this_thread::yield();
  }

  int value;
  Gate* gate;
};

TEST_P(FlatMemoryTest, AnOperationThatStallsInsideItsCell) {
  run_with({2, kUnbounded}, [&](std::size_t capacity) {
    for (const bool sending : {false, true}) {
      const auto channel = make_chan<Stalling>(capacity);
      const auto pass = [&](int count) {
        for (int i = 0; i < count; ++i) {
          channel.send(Stalling(i));
          EXPECT_EQ(channel.recv()->value, i);
        }
      };
      pass(100);
      Stalling::Gate gate;
      if (!sending) channel.send(Stalling(7, &gate));
      gate.armed = true;
      const Actor stalled{std::thread([&] {
        // The sender finds its cell poisoned, takes its value back and starts again.
        if (sending) channel.send(Stalling(7, &gate));
        EXPECT_EQ(channel.recv()->value, 7);
      })};
      await([&] { return gate.reached.load(); });
      pass(turns());
      EXPECT_LE(segments(), kHandful);
      gate.open = true;
    }
  });
}

}  // namespace
}  // namespace goro::test
