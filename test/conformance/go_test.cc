// The properties that Go's own channel tests pin. Each test names the ones it corresponds to:
// TestX is in runtime/chan_test.go, and x.go in test/chan/ or test/.
#include <algorithm>
#include <any>
#include <array>
#include <atomic>
#include <chrono>
#include <string>
#include <vector>

#include <goro/select.h>
#include <goro/selector.h>
#include <goro/simulate.h>

#include "support/channels.h"
#include "support/ways.h"

namespace goro::test {
namespace {

using GoTest = ChannelFixture;
GORO_TEST_EVERYWHERE(GoTest);

// perm.go: what each direction allows.
template <class Handle>
constexpr std::array kAllows = {requires(Handle handle){handle.send(1);
}  // namespace
, requires(Handle handle) { handle.try_send(1); }, requires(Handle handle) { handle.close(); },
    requires(Handle handle) { on_send(handle, 1); }, requires(Handle handle) { handle.recv(); },
    requires(Handle handle) { handle.begin(); }, requires(Handle handle) { on_recv(handle); },
};  // namespace goro::test
static_assert(kAllows<Chan<int>> == std::array{true, true, true, true, true, true, true});
static_assert(kAllows<SendChan<int>> == std::array{true, true, true, true, false, false, false});
static_assert(kAllows<RecvChan<int>> == std::array{false, false, false, false, true, true, true});
static_assert(!std::is_constructible_v<Chan<int>, SendChan<int>> &&
              !std::is_constructible_v<Chan<int>, RecvChan<int>> &&
              !std::is_constructible_v<SendChan<int>, RecvChan<int>> &&
              !std::is_constructible_v<RecvChan<int>, SendChan<int>>);

// TestChan, and the buffered half of fifo.go. Its many-to-many part is in guarantees_test.cc.
TEST_P(GoTest, BlocksExactlyWhenEmptyOrFull) {
  run([] {
    for (const std::size_t capacity : {0U, 1U, 2U, 3U, 4U, 5U, 63U, 64U, 67U, 68U, 69U, 199U}) {
      const Note note("capacity " + std::to_string(capacity));
      const auto channel = make_chan<int>(capacity);
      const int last = static_cast<int>(capacity);
      const Actor receiver = park(channel, [&] { EXPECT_EQ(channel.recv(), -1); });
      EXPECT_EQ(select(on_recv(channel), on_default()), 1);
      EXPECT_EQ(channel.len(), 0U);
      channel.send(-1);

      for (int i = 0; i < last; ++i) channel.send(i);
      const Actor sender = park(channel, [&] { channel.send(last); });
      EXPECT_EQ(select(on_send(channel, -1), on_default()), 1);
      EXPECT_EQ(channel.len(), capacity);
      EXPECT_EQ(channel.cap(), capacity);
      EXPECT_EQ(channel.recv(), 0);

      channel.close();
      for (int i = 1; i <= last; ++i) EXPECT_EQ(channel.recv(), i);
      EXPECT_EQ(channel.recv(), std::nullopt);
    }
  });
}

// closedchan.go
TEST_P(GoTest, AClosedChannelDrainsAndThenSaysSoInEveryWay) {
  run_with({0, 2}, [](std::size_t capacity) {
    for (const Way& way : all_ways()) {
      const Note note(way.name);
      const auto channel = make_chan<int>(capacity);
      if (capacity != 0) channel.send(1);
      channel.close();
      EXPECT_EQ(way.send(channel, 2), TryResult::closed);
      std::optional<int> out;
      if (capacity != 0) {
        EXPECT_EQ(way.recv(channel, out), TryResult::ok);
        EXPECT_EQ(out, 1);
      }
      for (int i = 0; i < 3; ++i) {
        EXPECT_EQ(way.recv(channel, out), TryResult::closed);
        EXPECT_EQ(out, std::nullopt);
        EXPECT_EQ(way.send(channel, 3), TryResult::closed);
      }
      EXPECT_EQ(panic_of([&] { channel.close(); }), "close of closed channel");
    }
    EXPECT_EQ(panic_of([] { Chan<int>().close(); }), "close of nil channel");
  });
}

// TestNonblockRecvRace
TEST_P(GoTest, AChannelIsReadyWhileItGoesFromHoldingAValueToClosed) {
  run([] {
    for (int round = scaled(1000); round > 0; --round) {
      const auto channel = make_chan<int>(1);
      channel.send(1);
      const Actor poller = spawn([&] { EXPECT_EQ(select(on_recv(channel), on_default()), 0); });
      channel.close();
      channel.recv();
    }
  });
}

// TestNonblockSelectRace and TestNonblockSelectRace2
TEST_P(GoTest, ASelectSeesItsChannelsAtOneInstant) {
  run([] {
    for (int round = scaled(1000); round > 0; --round) {
      const auto early = make_chan<int>(1);
      const auto late = make_chan<int>(1);
      early.send(1);
      const Actor poller =
          spawn([&] { EXPECT_NE(select(on_recv(early), on_recv(late), on_default()), 2); });
      round % 2 == 0 ? late.send(1) : late.close();
      drain(early);
    }
  });
}

// TestSelfSelect
TEST_P(GoTest, TwoSelectsOnBothEndsOfAChannelFinish) {
  run_with({0, 10}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    std::atomic<int> held = 0;
    spawn_each(2, [&](int me) {
      for (int i = scaled(1000); i > 0; --i) {
        std::optional<int> from;
        if (i % (me + 2) == 0) {
          select(on_send(channel, me), on_recv(channel, from));
        } else {
          select(on_recv(channel, from), on_send(channel, me));
        }
        held += from ? -1 : 1;
        EXPECT_TRUE(capacity != 0 || from != me);
      }
    }).clear();
    EXPECT_EQ(static_cast<int>(channel.len()), held);
  });
}

// TestSelectStress, and select.go's way of switching a case off with nil.
TEST_P(GoTest, SelectsAndPlainCallsShareChannels) {
  run([] {
    const std::array all = {make_chan<int>(), make_chan<int>(), make_chan<int>(2),
                            make_chan<int>(3)};
    const int quota = scaled(1000);
    std::atomic<int> received = 0;
    const auto count = [&](std::optional<int> value) { received += *value; };
    const auto plain = spawn_each(8, [&](int actor) {
      const Chan<int>& channel = all.at(static_cast<std::size_t>(actor / 2));
      for (int i = 0; i < quota; ++i) actor % 2 == 0 ? channel.send(1) : count(channel.recv());
    });
    spawn_each(2, [&](int actor) {
      std::array open = all;
      std::array<int, 4> wins = {};
      for (int i = 0; i < 4 * quota; ++i) {
        const auto winner = static_cast<std::size_t>(
            actor == 0 ? select(on_send(open[0], 1), on_send(open[1], 1), on_send(open[2], 1),
                                on_send(open[3], 1))
                       : select(on_recv(open[0], count), on_recv(open[1], count),
                                on_recv(open[2], count), on_recv(open[3], count)));
        if (++wins.at(winner) == quota) open.at(winner) = nullptr;
      }
      EXPECT_EQ(std::count(wins.begin(), wins.end(), quota), 4);
    }).clear();
    await([&] { return received == 8 * quota; });
  });
}

// TestPseudoRandomSend. TestSelectFairness is ChoosesUniformly... in select_test.cc.
TEST_P(GoTest, TwoSendsOnOneChannelBothGetTurns) {
  run_with({0, 400}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    const Actor sender = spawn([&] {
      for (int i = 0; i < 400; ++i) select(on_send(channel, 0), on_send(channel, 1));
      channel.close();
    });
    int ones = 0;
    for (const int bit : channel) ones += bit;
    EXPECT_NEAR(ones, 200, 70);  // seven standard deviations
  });
}

// TestMultiConsumer and doubleselect.go
TEST_P(GoTest, FanningOutBySelectAndBackInRepeatsNothing) {
  run_with({0, 12}, [](std::size_t capacity) {
    const int count = scaled(3000);
    const std::array lanes = {make_chan<int>(capacity), make_chan<int>(), make_chan<int>()};
    const auto merged = make_chan<int>(capacity);
    const Actor source = spawn([&] {
      auto forwarders = spawn_each(9, [&](int index) {
        for (const int value : lanes.at(static_cast<std::size_t>(index % 3))) {
          if (value % 97 == index) yield();
          merged.send(value);
        }
      });
      for (int i = 0; i < count; ++i) {
        select(on_send(lanes[0], i), on_send(lanes[1], i), on_send(lanes[2], i));
      }
      for (const auto& lane : lanes) lane.close();
      forwarders.clear();
      merged.close();
    });
    std::vector<int> seen;
    for (const int value : merged) seen.push_back(value);
    std::sort(seen.begin(), seen.end());
    EXPECT_EQ(seen, first_numbers(static_cast<std::size_t>(count)));
  });
}

// TestSelectDuplicateChannel and select6.go
TEST_P(GoTest, ALosingSelectLeavesTheQueueAroundItIntact) {
  run([] {
    const auto shared = make_chan<int>();
    const auto other = make_chan<int>();
    const Actor before = park(shared, [&] { EXPECT_EQ(shared.recv(), 1); });
    Actor loser = park(
        shared, [&] { EXPECT_EQ(select(on_recv(shared), on_recv(shared), on_recv(other)), 2); }, 2);
    const Actor behind = park(shared, [&] { EXPECT_EQ(shared.recv(), 2); });
    other.send(0);
    loser.join();
    const Actor afterwards = park(shared, [&] { EXPECT_EQ(shared.recv(), 3); });
    for (int i = 1; i <= 3; ++i) EXPECT_EQ(shared.try_send(i), TryResult::ok);
  });
}

// select4.go, and what TestSelectStackAdjust checks apart from moving stacks.
TEST_P(GoTest, ALosingCaseLeavesItsOutputAlone) {
  run([] {
    const auto idle = make_chan<int>();
    const auto ending = make_chan<int>();
    const Actor actor = park(ending, [&] {
      std::optional<int> kept = 42;
      EXPECT_EQ(select(on_recv(idle, kept), on_recv(ending)), 1);
      EXPECT_EQ(kept, 42);
    });
    ending.close();
  });
}

// The unbuffered half of fifo.go: readers pass a baton, and each gets the next value.
TEST_P(GoTest, ARendezvousKeepsOrderAcrossReaders) {
  run([] {
    constexpr int kReaders = 10;
    const auto values = make_chan<int>();
    std::vector<Chan<Unit>> batons;
    for (int i = 0; i <= kReaders; ++i) batons.push_back(make_chan<Unit>());
    const auto readers = spawn_each(kReaders, [&](int index) {
      const auto position = static_cast<std::size_t>(index);
      batons[position].recv();
      EXPECT_EQ(values.recv(), index);
      batons[position + 1].close();
    });
    batons.front().close();
    for (int i = 0; i < kReaders; ++i) values.send(i);
  });
}

// goroutines.go
TEST_P(GoTest, AValueCrossesALongChain) {
  run([] {
    const int links = scaled(on_threads() ? 200 : 1000);
    const auto first = make_chan<int>();
    Chan<int> last = first;
    std::vector<Actor> chain;
    for (int i = 0; i < links; ++i) {
      const auto from = std::exchange(last, make_chan<int>());
      chain.push_back(spawn([from, to = last] { to.send(*from.recv() + 1); }));
    }
    first.send(0);
    EXPECT_EQ(last.recv(), links);
  });
}

// sieve1.go. sieve2.go, powser1.go and powser2.go are other programs of this kind: a network of
// channels that grows as it runs.
TEST_P(GoTest, APipelineGrowsWhileItRuns) {
  run([] {
    std::vector<Actor> stages;
    auto numbers = make_chan<int>();
    stages.push_back(spawn([numbers] {
      for (int n = 2; n < 50; ++n) numbers.send(n);
      numbers.close();
    }));
    std::vector<int> primes;
    while (const std::optional<int> prime = numbers.recv()) {
      primes.push_back(*prime);
      const auto from = std::exchange(numbers, make_chan<int>());
      stages.push_back(spawn([from, to = numbers, prime] {
        for (const int n : from) {
          if (n % *prime != 0) to.send(n);
        }
        to.close();
      }));
    }
    EXPECT_EQ(primes, (std::vector{2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47}));
  });
}

// chanlinear.go, by counting instead of timing: every select waits on one shared channel, and what
// that channel holds depends on the waiters and not on how often they came and went.
TEST_P(GoTest, LeavingACrowdedChannelLeavesNothingBehind) {
  run([] {
    constexpr int kWaiters = 16;
    const auto shared = make_chan<int>();
    std::vector<Chan<int>> own;
    for (int i = 0; i < kWaiters; ++i) own.push_back(make_chan<int>());
    const auto waiters = spawn_each(kWaiters, [&](int index) {
      while (select(on_recv(shared), on_recv(own[static_cast<std::size_t>(index)])) == 1) {
      }
    });
    const std::size_t before = stats().segments;
    for (int round = 0; round < 250; ++round) {
      await([&] { return parked(shared) == kWaiters; });
      for (const auto& channel : own) channel.send(round);
    }
    EXPECT_LE(stats().segments - before, 3U * kWaiters);
    shared.close();
  });
}

// TestChanSendInterface, zerosize.go and sendstmt.go
TEST(Go, CarriesAnyEmptyAndChannelElements) {
  const auto anything = make_chan<std::any>(1);
  EXPECT_EQ(select(on_send(anything, 5), on_default()), 0);
  EXPECT_EQ(select(on_send(anything, 'x'), on_send(anything, 0.5), on_default()), 2);
  EXPECT_EQ(std::any_cast<int>(*anything.recv()), 5);

  const auto signals = make_chan<Unit>(1);
  const auto nested = make_chan<Chan<Unit>>(1);
  nested.send(signals);
  EXPECT_EQ(select(on_send(*nested.recv(), Unit()), on_default()), 0);
  EXPECT_EQ(signals.try_send({}), TryResult::would_block);
  EXPECT_EQ(signals.recv(), Unit());
}

// select3.go. In a simulation, "blocks forever" is a certain Deadlock and needs no waiting.
TEST(Go, BlocksForeverExactlyWhenNoCaseCanBeReady) {
  const auto blocks = [](const std::function<void()>& call) {
    try {
      simulate(seed(), call);
    } catch (const Deadlock&) {
      return true;
    }
    return false;
  };
  const Chan<int> nil;
  const auto idle = make_chan<int>();
  EXPECT_TRUE(blocks([&] { nil.send(1); }));
  EXPECT_TRUE(blocks([&] { nil.recv(); }));
  EXPECT_TRUE(blocks([&] { idle.recv(); }));
  EXPECT_TRUE(blocks([] { select(); }));
  EXPECT_TRUE(blocks([] { Selector().select(); }));
  EXPECT_TRUE(blocks([&] { select(on_recv(nil), on_send(nil, 1)); }));
  EXPECT_TRUE(blocks([&] { select(on_recv(idle)); }));
  EXPECT_TRUE(blocks([&] { select(on_send(idle, 1), on_recv(idle)); }));

  EXPECT_FALSE(blocks([] { make_chan<int>(1).send(1); }));
  EXPECT_FALSE(blocks([] { select(on_default()); }));
  EXPECT_FALSE(blocks([&] { EXPECT_EQ(select(on_recv(nil), on_send(nil, 1), on_default()), 2); }));
  EXPECT_FALSE(blocks([&] { select(on_recv(idle), on_timeout(std::chrono::hours(24))); }));
}

}  // namespace
}  // namespace goro::test
