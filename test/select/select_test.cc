// Select's cases, its guarantees, and Selector.
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cmath>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include <goro/select.h>
#include <goro/selector.h>

#include "support/channels.h"
#include "support/counted.h"
#include "support/ways.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

using SelectTest = ChannelFixture;
GORO_TEST_EVERYWHERE(SelectTest);

TEST(Cases, RecvDropsStoresOrHandsOver) {
  const auto channel = make_chan<int>(3);
  fill(channel);
  channel.close();
  const RecvChan<int> source = channel;
  std::optional<int> out;
  std::vector<std::optional<int>> handled;
  const auto handler = [&](std::optional<int> value) { handled.push_back(value); };
  select(on_recv(source));
  select(on_recv(source, out));
  EXPECT_EQ(out, 1);
  select(on_recv(source, handler));
  select(on_recv(source, handler));
  EXPECT_EQ(handled, (std::vector<std::optional<int>>{2, std::nullopt}));
  select(on_recv(source, out));
  EXPECT_EQ(out, std::nullopt);
}

TEST(Cases, OnlyTheWinnersHandlerRuns) {
  const auto channel = make_chan<int>(1);
  std::string ran;
  const auto step = [&](const Chan<int>& to, const Chan<int>& from) {
    return select(on_send(SendChan<int>(to), 1, [&] { ran += 's'; }),
                  on_recv(from, [&](std::optional<int>) { ran += 'r'; }),
                  on_timeout(1h, [&] { ran += 't'; }), on_default([&] { ran += 'd'; }));
  };
  EXPECT_EQ(step(channel, channel), 0);
  EXPECT_EQ(step(channel, nullptr), 3);
  EXPECT_EQ(step(channel, channel), 1);
  EXPECT_EQ(select(on_recv(channel), on_timeout(1ns, [&] { ran += 't'; })), 1);
  EXPECT_EQ(ran, "sdrt");
}

TEST(Cases, AHandlerMaySelectAgainAndThrow) {
  const auto channel = make_chan<int>(1);
  const auto handler = [&] {
    select(on_recv(channel, [](std::optional<int> got) { throw Panic(std::to_string(*got)); }));
  };
  EXPECT_EQ(panic_of([&] { select(on_send(channel, 4, handler)); }), "4");
  EXPECT_EQ(fill(channel), 1U);
}

TEST(Cases, SendCopiesANamedValueAndConvertsOthers) {
  const auto channel = make_chan<std::string>(3);
  std::string named(100, 'x');
  select(on_send(channel, named));
  select(on_send(channel, "literal"));
  select(on_send(channel, {}));
  EXPECT_EQ(named, std::string(100, 'x'));
  EXPECT_EQ(channel.recv(), named);
  EXPECT_EQ(channel.recv(), "literal");
  EXPECT_EQ(channel.recv(), "");
}

TEST(Cases, ANamedCaseKeepsATemporaryHandle) {
  const auto ready = [] {
    const auto channel = make_chan<int>(1);
    channel.send(8);
    return RecvChan<int>(channel);
  };
  std::optional<int> out;
  auto choice = on_recv(ready(), out);
  EXPECT_EQ(select(choice, on_default()), 0);
  EXPECT_EQ(out, 8);
  EXPECT_EQ(select(choice, on_default()), 1);
}

// NOLINTBEGIN(bugprone-use-after-move)
TEST_P(SelectTest, AMovedValueIsGivenUpOnlyByTheWinner) {
  run([] {
    Census census;
    const auto a = make_chan<Counted>();
    const auto b = make_chan<Counted>();
    Counted first(census, 1);
    Counted second(census, 2);
    EXPECT_EQ(select(on_send(a, std::move(first)), on_default()), 1);
    EXPECT_EQ(select(on_send(a, std::move(first)), on_timeout(1ns)), 1);

    const auto offer = [&] {
      EXPECT_EQ(select(on_send(a, std::move(first)), on_send(a, std::move(second)),
                       on_send(b, std::move(second))),
                2);
    };
    Actor sender = park(a, offer, 2);
    EXPECT_EQ(b.recv()->value(), 2);
    sender.join();
    EXPECT_EQ(second.value(), Counted::kMovedFrom);

    Actor refused = park(a, [&] { EXPECT_THROW(select(on_send(a, std::move(first))), Panic); });
    a.close();
    refused.join();
    EXPECT_EQ(first.value(), 1);
  });
}
// NOLINTEND(bugprone-use-after-move)

TEST_P(SelectTest, TheShortestTimeoutWinsAndIsNeverEarly) {
  run([] {
    const auto idle = make_chan<int>();
    const Clock::time_point start = Clock::now();
    EXPECT_EQ(select(on_timeout(1h), on_recv(idle), on_timeout(2.5ms), on_timeout(1min)), 2);
    EXPECT_GE(Clock::now() - start, 2.5ms);
    EXPECT_EQ(select(on_recv(idle), on_timeout(0s)), 1);
    EXPECT_EQ(select(on_recv(idle), on_timeout(std::chrono::hours::min())), 1);

    const Actor patient = park(
        idle, [&] { EXPECT_EQ(select(on_recv(idle), on_timeout(std::chrono::hours::max())), 0); });
    EXPECT_EQ(select(on_timeout(1ms)), 0);
    EXPECT_EQ(idle.try_send(1), TryResult::ok);
  });
}

// Fails unless `counts` is within six standard deviations of uniform.
void expect_uniform(const std::vector<int>& counts) {
  double trials = 0;
  for (const int count : counts) trials += count;
  const double share = 1.0 / static_cast<double>(counts.size());
  for (const int count : counts) {
    EXPECT_NEAR(count, trials * share, 6 * std::sqrt(trials * share * (1 - share)));
  }
}

// The idle cases would favour their neighbour if only the starting point were random.
TEST_P(SelectTest, ChoosesUniformlyAmongEveryKindOfReadyCase) {
  run([] {
    const auto idle = make_chan<int>();
    const auto closed = make_chan<int>();
    const auto values = make_chan<int>(1);
    const auto room = make_chan<int>(unbounded);
    closed.close();
    std::vector<int> wins(4);
    for (int i = 0; i < 4000; ++i) {
      values.try_send(i);
      try {
        ++wins.at(static_cast<std::size_t>(select(on_recv(values), on_send(room, i),
                                                  on_recv(closed), on_send(closed, i),
                                                  on_recv(idle), on_send(idle, i), on_default())));
      } catch (const Panic&) {
        ++wins[3];
      }
    }
    expect_uniform(wins);
  });
}

// A token is always put in the other channel before it is taken from this one.
TEST_P(SelectTest, DefaultIsNotTakenWhileATokenMovesBetweenCases) {
  run([] {
    for (int round = scaled(200); round > 0; --round) {
      const std::array channels = {make_chan<int>(1), make_chan<int>(1)};
      channels[0].send(0);
      std::atomic<bool> moving = false;
      const Actor mover = spawn([&] {
        std::optional<int> token;
        for (std::size_t moves = 1;; ++moves) {
          const std::size_t from = 1 - moves % 2;
          if (channels.at(1 - from).try_send(0) != TryResult::ok) return;
          moving = true;
          if (channels.at(from).try_recv(token) != TryResult::ok) return;
          if (moves % 101 == 0) yield();
        }
      });
      while (!moving) yield();
      EXPECT_NE(select(on_recv(channels[0]), on_recv(channels[1]), on_default()), 2);
      for (const auto& channel : channels) channel.close();
    }
  });
}

// Each select can be won on either channel by either peer, and sums would show a double win.
TEST_P(SelectTest, CrossedSelectsMatchAndCompleteOneCaseEach) {
  run([] {
    const std::array channels = {make_chan<int>(), make_chan<int>()};
    const int turns = scaled(2000);
    std::atomic<std::int64_t> balance = 0;
    std::atomic<int> sends = 0;
    spawn_each(2, [&](int actor) {
      const auto mine = static_cast<std::size_t>(actor);
      std::optional<int> got;
      for (int i = 1; i <= turns; ++i) {
        if (select(on_send(channels.at(mine), i), on_recv(channels.at(1 - mine), got)) == 0) {
          balance += i;
          ++sends;
        } else {
          EXPECT_EQ(got, i);
          balance -= *got;
        }
      }
    }).clear();
    EXPECT_EQ(sends, turns);
    EXPECT_EQ(balance, 0);
  });
}

TEST_P(SelectTest, ACrowdThatSendsAndReceivesOnOneChannelPairsOff) {
  run([] {
    constexpr int kActors = 5;
    const auto channel = make_chan<int>();
    const auto stop = make_chan<Unit>();
    const int wanted = scaled(3000);
    std::atomic<int> received = 0;
    std::array<std::atomic<int>, kActors> unheard = {};
    spawn_each(kActors, [&](int me) {
      std::optional<int> from;
      for (;;) {
        const auto patience = me == 0 ? Clock::duration(1us) : 1h;
        const int winner = select(on_send(channel, me), on_recv(channel, from), on_recv(stop),
                                  on_timeout(patience));
        if (winner == 0) ++unheard.at(static_cast<std::size_t>(me));
        if (winner == 2) return;
        if (winner != 1) continue;
        EXPECT_NE(from, me);
        --unheard.at(static_cast<std::size_t>(*from));
        if (++received == wanted) stop.close();
      }
    }).clear();
    for (const auto& count : unheard) EXPECT_EQ(count, 0);
  });
}

TEST_P(SelectTest, NeverMeetsItself) {
  run([] {
    const auto channel = make_chan<int>();
    const auto [to, from] = std::pair<SendChan<int>, RecvChan<int>>(channel, channel);
    for (int i = 0; i < kManyCells; ++i) {
      EXPECT_EQ(select(on_send(to, 1), on_recv(from), on_default()), 2);
      EXPECT_EQ(select(on_send(to, 1), on_recv(from), on_send(to, 2), on_timeout(1ns)), 3);
    }
    EXPECT_EQ(parked(channel), 0);
    EXPECT_EQ(fill(channel), 0U);
  });
}

TEST_P(SelectTest, ATimeoutThatRacesWithAPeerLosesNothing) {
  run_with({0, 1}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    const int count = scaled(2000);
    spawn_each(2, [&](int actor) {
      std::mt19937_64 random(seed() + static_cast<unsigned>(actor));
      for (int i = 0; i < count;) {
        const std::chrono::nanoseconds patience(1 << random() % 18);
        const auto check = [&](std::optional<int> got) { EXPECT_EQ(got, i); };
        const int winner = actor == 0 ? select(on_timeout(patience), on_send(channel, i))
                                      : select(on_timeout(patience), on_recv(channel, check));
        i += winner;
      }
    }).clear();
    EXPECT_EQ(fill(channel), capacity);
  });
}

TEST(Biased, TakesTheFirstReadyCase) {
  const auto idle = make_chan<int>();
  const auto some = make_chan<int>(50);
  const auto done = make_chan<Unit>();
  fill(some);
  done.close();
  Selector selector;
  selector.add(on_recv(idle));
  selector.add(on_recv(some));
  selector.add(on_recv(done));
  for (int round = 0; round < 25; ++round) {
    EXPECT_EQ(select_biased(on_default(), on_recv(idle), on_recv(some), on_recv(done)), 2);
    EXPECT_EQ(selector.select_biased(), 1);
  }
  EXPECT_EQ(selector.select_biased(), 2);
  EXPECT_EQ(select_biased(on_recv(idle), on_send(some, 1), on_timeout(0s)), 1);
  EXPECT_EQ(select_biased(on_timeout(0s), on_recv(some)), 0);
  EXPECT_EQ(select_biased(on_recv(idle), on_send(idle, 1), on_default()), 2);
}

TEST_P(SelectTest, ABiasedSelectGivesEveryValueThatWasSentBeforeTheEnd) {
  run([] {
    for (int round = scaled(300); round > 0; --round) {
      const auto data = make_chan<int>(4);
      const auto done = make_chan<Unit>();
      const Actor sender = spawn([&] {
        for (int i = 0; i < 3; ++i) data.send(i);
        done.close();
      });
      int received = 0;
      while (select_biased(on_recv(data), on_recv(done)) == 0) ++received;
      EXPECT_EQ(received, 3);
    }
  });
}

TEST_P(SelectTest, ACloseWakesABiasedSelectInItsFirstCaseOnThatChannel) {
  run([] {
    const auto idle = make_chan<int>();
    const auto done = make_chan<Unit>();
    const Actor waiter =
        spawn([&] { EXPECT_EQ(select_biased(on_recv(idle), on_recv(done), on_recv(done)), 1); });
    await([&] { return parked(done) != 0; });
    done.close();
  });
}

// Each pass over the idle cases is long enough for the traffic to move the shared channel's
// counter.
TEST_P(SelectTest, DefaultIsTakenWhileOtherSelectsWaitOnTheSameChannel) {
  run([] {
    const auto done = make_chan<Unit>();
    const auto traffic = make_chan<int>();
    const auto pair = spawn_each(2, [&](int side) {
      while ((side == 0 ? select(on_send(traffic, 1), on_recv(done))
                        : select(on_recv(traffic), on_recv(done))) == 0) {
      }
    });
    Selector selector;
    for (int i = scaled(10'000); i > 0; --i) selector.add(on_recv(make_chan<int>(1)));
    selector.add(on_recv(done));
    const int fallback = selector.add(on_default());
    for (int round = 0; round < 20; ++round) EXPECT_EQ(selector.select(), fallback);
    done.close();
  });
}

TEST(SelectorTest, NumbersItsCasesAndCanBeCleared) {
  const auto channel = make_chan<int>(1);
  Selector selector;
  EXPECT_EQ(selector.add(on_recv(channel)), 0);
  EXPECT_EQ(selector.add(on_default()), 1);
  EXPECT_EQ(panic_of([&] { selector.add(on_default()); }), "multiple defaults in select");
  EXPECT_EQ(selector.size(), 2U);
  EXPECT_EQ(selector.select(), 1);
  channel.send(1);
  EXPECT_EQ(selector.select(), 0);
  selector.clear();
  EXPECT_EQ(selector.add(on_default()), 0);
  EXPECT_EQ(selector.select(), 0);
}

TEST(SelectorTest, KeepsItsChannelsAndHandlers) {
  Selector selector;
  int sum = 0;
  {
    const auto channel = make_chan<int>(3);
    fill(channel);
    selector.add(on_recv(channel, [&sum, weight = std::make_unique<int>(10)](
                                      std::optional<int> got) { sum += *weight * *got; }));
  }
  selector.add(on_timeout(1ns));
  while (selector.select() == 0) {
  }
  EXPECT_EQ(sum, 30);
}

TEST(SelectorTest, OffersACopyEachTimeAndAMovedValueOnce) {
  const auto channel = make_chan<std::string>(5);
  const std::string text(100, 'x');
  Selector copies;
  copies.add(on_send(channel, text));
  copies.select();
  copies.select();
  Selector once;
  once.add(on_send(channel, std::string(text)));
  once.add(on_default());
  EXPECT_EQ(once.select(), 0);
  EXPECT_EQ(once.select(), 1);
  ASSERT_EQ(channel.len(), 3U);
  for (int i = 0; i < 3; ++i) EXPECT_EQ(channel.recv(), text);
}

TEST(SelectorTest, DestroysAValueThatWasNeverSent) {
  Census census;
  Selector selector;
  selector.add(on_send(make_chan<Counted>(), Counted(census, 1)));
  selector.add(on_timeout(1ns));
  EXPECT_EQ(selector.select(), 1);
  EXPECT_EQ(census.values, 1);
}

TEST(SelectorTest, ChoosesUniformly) {
  const auto closed = make_chan<int>();
  closed.close();
  Selector selector;
  for (int i = 0; i < 16; ++i) selector.add(on_recv(i < 6 ? closed : nullptr));
  std::vector<int> wins(6);
  for (int i = 0; i < 6000; ++i) ++wins.at(static_cast<std::size_t>(selector.select()));
  expect_uniform(wins);
}

TEST_P(SelectTest, ASelectorWaitsOnManyChannelsAgainAndAgain) {
  run([] {
    const int count = scaled(300);
    std::vector<Chan<int>> channels;
    Selector selector;
    std::optional<int> got;
    for (int i = 0; i < count; ++i) {
      selector.add(on_recv(channels.emplace_back(make_chan<int>()), got));
    }
    const Actor sender = spawn([&] {
      for (int i = 0; const Chan<int>& channel : channels) channel.send(i++);
    });
    for (int i = 0; i < count; ++i) {
      EXPECT_EQ(selector.select(), i);
      EXPECT_EQ(got, i);
    }
  });
}

}  // namespace
}  // namespace goro::test
