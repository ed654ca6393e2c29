// simulate() and explore().
#include <atomic>
#include <set>

#include "helpers.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

// Depends on scheduling, on select's choices, on timers and on ids.
std::string history() {
  std::string log;
  auto left = make_chan<char>();
  auto right = make_chan<char>(1);
  for (const char name : {'a', 'b', 'c'}) {
    log += std::to_string(go([=] {
                            select(on_send(left, name), on_send(right, name));
                            sleep_for(1s);
                            left.send(name);
                          }).id());
  }
  const auto note = [&](std::optional<char> name) { log += name.value_or('?'); };
  for (int count = 0; count < 6; ++count) select(on_recv(left, note), on_recv(right, note));
  return log + std::to_string(Clock::now().time_since_epoch().count());
}

TEST(SimulateTest, OneSeedGivesOneExecutionAndSeedsDiffer) {
  std::set<std::string> histories;
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    const std::string first = simulate(seed, history);
    EXPECT_EQ(run([&] { return simulate(seed, history); }), first) << "seed " << seed;
    histories.insert(first);
  }
  EXPECT_GE(histories.size(), 15U);
}

TEST(SimulateTest, TimeIsVirtualAndExact) {
  const std::thread::id thread = std::this_thread::get_id();
  simulate(1, [&] {
    const auto start = Clock::now();
    for (int hour = 0; hour < 24 * 365; ++hour) sleep_for(1h);
    EXPECT_EQ(select(on_recv(make_chan<int>()), on_timeout(1ns)), 1);
    EXPECT_EQ(Clock::now() - start, 24h * 365 + 1ns);
    EXPECT_EQ(blocking([] { return std::this_thread::get_id(); }), thread);
  });
  EXPECT_LT(std::chrono::abs(Clock::now() - std::chrono::steady_clock::now()), 1h);
}

TEST(SimulateTest, TimePassesForAFiberThatOnlyYields) {
  simulate(1, [] {
    std::atomic<bool> awake = false;
    go([&] { sleep_for(1min), awake = true; });
    while (!awake) yield();
    EXPECT_EQ(stats().threads, 1U);
  });
}

TEST(SimulateTest, ReportsDeadlocksAndLeaks) {
  EXPECT_TRUE(contains(message_of<Deadlock>([] { simulate(1, [] { make_chan<int>().recv(); }); }),
                       "\"main\": waiting in chan receive"));
  const auto leak = [] {
    auto reply = make_chan<int>();
    go({.name = "late"}, [reply] { sleep_for(2s), reply.send(1); });
    select(on_recv(reply), on_timeout(1s));
  };
  EXPECT_TRUE(
      contains(message_of<Deadlock>([&] { simulate(1, leak); }), "\"late\": waiting in chan send"));
}

TEST(SimulateTest, InterruptsFibersThatKeepThemselvesGoing) {
  bool unwound = false;
  simulate(1, [&] {
    go([&] {
      const auto guard = defer([&] { unwound = true; });
      for (;;) sleep_for(1s);
    });
  });
  EXPECT_TRUE(unwound);
}

TEST(SimulateTest, RethrowsFromAnyFiberAndRefusesRealThreads) {
  EXPECT_THROW(simulate(1, [] { throw std::range_error(""); }), std::range_error);
  EXPECT_THROW(simulate(1, [] { go([] { throw std::range_error(""); }), select(); }),
               std::range_error);
  EXPECT_TRUE(contains(message_of<Panic>([] { simulate(1, [] { run([] {}); }); }), "simulate()"));
}

void wake_from_outside() {
  simulate(1, [] {
    auto channel = make_chan<int>();
    go([channel] { channel.recv(); });
    sleep_for(1s);
    std::thread([channel] { channel.send(1); }).join();
  });
}

TEST(SimulateDeathTest, RefusesAWakeUpFromOutside) {
  EXPECT_EXIT(wake_from_outside(), testing::ExitedWithCode(2), "outside simulate");
}

// Fails only if the closer runs between two calls that never wait.
void check_then_send() {
  auto channel = make_chan<int>(1);
  go([channel] { channel.close(); });
  std::optional<int> none;
  if (channel.try_recv(none) != TryResult::closed) channel.send(1);
}

TEST(ExploreTest, NamesASeedThatReplays) {
  try {
    explore(200, check_then_send);
    ADD_FAILURE() << "the race was not found";
  } catch (const ExploreFailure& failure) {
    EXPECT_TRUE(contains(failure.what(), "simulate(" + std::to_string(failure.seed())));
    EXPECT_TRUE(contains(failure.what(), "send on closed channel"));
    EXPECT_THROW(failure.rethrow_nested(), Panic);
    EXPECT_THROW(simulate(failure.seed(), check_then_send), Panic);
  }
}

// No other thread reads the environment.
TEST(ExploreTest, RunsEverySeedOrTheOneThatIsAskedFor) {
  int runs = 0;
  explore(25, [&] { ++runs; });
  EXPECT_EQ(runs, 25);
  EXPECT_THROW(explore(0, [] {}), Panic);

  std::string seen;
  setenv("GORO_SEED", "77", 1);
  explore(25, [&] { seen += history(); });
  EXPECT_EQ(seen, simulate(77, history));
  setenv("GORO_SEED", "x", 1);
  EXPECT_TRUE(contains(message_of<Panic>([] { explore(1, [] {}); }), "GORO_SEED"));
  unsetenv("GORO_SEED");
}

}  // namespace
}  // namespace goro::test
