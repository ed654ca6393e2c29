// Every simulation ends, and its verdict is true: busy loops, tickers and limits.
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <functional>
#include <memory>
#include <mutex>
#include <string>

#include <goro/detail/sanitizers.h>

#include "reports.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

// So that long stretches and stalls are quick to reach.
constexpr SimOptions kImpatient = {.busy_steps = 2000, .stall_steps = 10'000};

// For tests that reach a default limit, which takes long and shows a sanitizer nothing new.
class DefaultLimits : public testing::Test {
  void SetUp() override {
    if (detail::asan_present() || detail::tsan_present()) GTEST_SKIP() << "slow under a sanitizer";
  }
};

void tick_for_ever(Clock::duration period) {
  go({.name = "ticker"}, [period] {
    const Ticker ticker(period);
    for (;;) ticker.chan().recv();
  });
}

Chan<int> start_echo() {
  const auto ball = make_chan<int>();
  go([=] {
    while (const auto hit = ball.recv()) ball.send(*hit);
  });
  return ball;
}

void poll_until_timeout(Clock::duration timeout) {
  const auto start = Clock::now();
  const Context ctx = with_timeout(background(), timeout).ctx;
  while (select(on_recv(ctx.done()), on_default()) != 0) continue;
  EXPECT_EQ(Clock::now() - start, timeout);
}

TEST(BusyLoop, PollingEndsWithItsTimeout) {
  simulate(seed(), kImpatient, [] {
    poll_until_timeout(1ns);
    poll_until_timeout(24h);
  });
}

TEST(BusyLoop, APingPongEndsAtADeadlineThatHasNoTimer) {
  explore(kRota, kImpatient, [] {
    const auto ball = start_echo();
    for (const auto end = Clock::now() + 100us; Clock::now() < end;) ball.send(1), ball.recv();
    ball.close();
  });
}

TEST(BusyLoop, OneThatOnlyReadsTheClockEnds) {
  simulate(seed(), kImpatient, [] {
    const auto end = Clock::now() + 1s;
    while (Clock::now() < end) continue;
    EXPECT_LT(Clock::now(), end + 2s);
  });
}

TEST_F(DefaultLimits, AShortStretchTakesNoTime) {
  simulate(seed(), [] {
    const auto start = Clock::now();
    const Timer pending(1us);
    const auto ball = start_echo();
    for (int hit = 0; hit < 10'000; ++hit) ball.send(hit), ball.recv();
    ball.close();
    const auto queue = make_chan<int>(unbounded);
    for (int value = 0; value < 60'000; ++value) queue.send(value);
    EXPECT_EQ(Clock::now(), start);
  });
}

TEST(BusyLoop, NorDoesALongOneInWhichNobodyWaitsForTheClock) {
  simulate(seed(), {.busy_steps = 1000}, [] {
    const auto start = Clock::now();
    const auto ball = start_echo();
    for (int hit = 0; hit < 2000; ++hit) ball.send(hit), ball.recv();
    ball.close();
    for (int turn = 0; turn < 2000; ++turn) yield();
    EXPECT_EQ(Clock::now(), start);
  });
}

TEST_F(DefaultLimits, SpinningAgainAndAgainCostsLessAndLess) {
  simulate(seed(), {.step_limit = 800'000}, [] {
    for (int round = 0; round < 2000; ++round) poll_until_timeout(1ms);
  });
}

TEST(BusyLoop, ASleeperBesideASpinnerWakesOnTime) {
  explore(kRota, kImpatient, [] {
    std::atomic<bool> stop = false;
    const Fiber spinner = go([&] {
      while (!stop) yield();
    });
    const auto start = Clock::now();
    for (int nap = 0; nap < 3; ++nap) sleep_for(10us);
    EXPECT_EQ(Clock::now() - start, 30us);
    stop = true;
    spinner.join();
  });
}

TEST(StepLimit, FailsWithADump) {
  const std::string report = verdict(1, {.step_limit = 5000}, [] {
    tick_for_ever(1ms);
    make_chan<int>().recv();
  });
  EXPECT_TRUE(contains(report, "after 5000 steps (SimOptions::step_limit)"));
  EXPECT_TRUE(contains(report, "\"main\": waiting in chan receive"));
  EXPECT_THROW(simulate(1, {.step_limit = 5000, .quiet = true},
                        [] {
                          for (;;) go([] {}).join();
                        }),
               Deadlock);
}

TEST(StepLimit, IsNotReachedBecauseAStrategyStarvesAFiber) {
  explore(2 * kRota, {.step_limit = 4000}, [] {
    for (int round = 0; round < 20; ++round) {
      std::atomic<bool> done = false;
      go([&] { yield(), done = true; });
      while (!done) yield();
      sleep_for(1s);
    }
  });
}

TEST(StepLimit, TheClockNeverOverflows) {
  const std::string report = verdict(1, {}, [] {
    tick_for_ever(24h * 365);
    select();
  });
  EXPECT_TRUE(contains(report, "at the end of virtual time"));
}

TEST(StepLimitDeathTest, AFiberThatSwallowsInterruptsIsLeftBehind) {
  const auto stubborn = [] {
    go([] {
      for (;;) try {
          sleep_for(1s);
        } catch (const Interrupted&) {  // That is the point.
        }
    });
  };
  // In a process of its own, as the abandoned runtime stays.
  EXPECT_EXIT((simulate(1, stubborn), std::_Exit(0)), testing::ExitedWithCode(0), "abandoned");
}

TEST(AfterAFailure, FibersUnwindBeforeThoseWhoseStacksTheyUse) {
  for (std::uint64_t each = 1; each <= kRota; ++each) {
    std::string order;
    std::mutex noting;  // An interrupted join() orders nothing for ThreadSanitizer.
    const std::function<void(char)> nest = [&](char name) {
      const auto note = defer([&] {
        yield();
        const std::lock_guard lock(noting);
        order += name;
      });
      if (name == 'c') select();
      go(nest, static_cast<char>(name + 1)).join();
    };
    EXPECT_THROW(simulate(each, {.quiet = true}, [&] { nest('a'); }), Deadlock);
    EXPECT_EQ(order, "cba");
  }
}

TEST(MustFinish, FailsATickerLoopButNotALongCountdown) {
  constexpr SimOptions kStrict = {.step_limit = 20'000, .must_finish = true};
  const std::string report = verdict(1, kStrict, [] { tick_for_ever(1s); });
  EXPECT_TRUE(contains(report, "have not finished"));
  EXPECT_TRUE(contains(report, "\"ticker\""));
  EXPECT_EQ(verdict(1, kStrict,
                    [] {
                      go([] {
                        for (int left = 2000; left > 0; --left) sleep_for(1s);
                      });
                    }),
            "passed");
}

TEST(BesideATicker, ASenderThatLeaksLateIsFound) {
  const std::string report = verdict(1, kImpatient, [] {
    tick_for_ever(1ms);
    go({.name = "late"}, [] {
      for (int attempt = 0; attempt < 3; ++attempt) sleep_for(1h);
      make_chan<int>().send(1);
    });
  });
  EXPECT_TRUE(contains(report, "\"late\": waiting in chan send"));
}

TEST(BesideATicker, ALeakIsFoundBesideABusyPairToo) {
  const std::string report = verdict(1, {.stall_steps = 10'000}, [] {
    go([ball = start_echo()] {
      for (;;) ball.send(1), ball.recv();
    });
    go({.name = "forgotten"}, [] { make_chan<int>().recv(); });
  });
  EXPECT_TRUE(contains(report, "\"forgotten\": waiting in chan receive"));
}

TEST(BesideATicker, FibersThatWillWakeAreNoLeaks) {
  EXPECT_EQ(verdict(2, kImpatient,
                    [] {
                      tick_for_ever(1ms);
                      tick_for_ever(1h);
                      go([] { sleep_for(24h * 365); });
                      go([] { with_timeout(background(), 24h).ctx.done().recv(); });
                    }),
            "passed");
}

TEST(BesideATicker, StallStepsTellARareWakeUpFromALeak) {
  const auto batch_rarely = [] {
    const auto batches = make_chan<int>();
    go([=] {
      while (batches.recv()) continue;
    });
    go([=] {
      for (int tick = 1;; ++tick) {
        sleep_for(1s);
        if (tick % 2000 == 0) batches.send(tick);
      }
    });
  };
  EXPECT_TRUE(contains(verdict(1, {.stall_steps = 3000}, batch_rarely), "blocked for good"));
  EXPECT_EQ(verdict(1, {.stall_steps = 30'000}, batch_rarely), "passed");
}

TEST(BesideATicker, WaitingForItsEndIsNoLeak) {
  EXPECT_EQ(verdict(1, kImpatient,
                    [] {
                      const Fiber loop = go([] {
                        for (;;) sleep_for(1s);
                      });
                      go([loop] { loop.join(); });
                    }),
            "passed");
}

// Its two fibers stay locked, so their runtime is abandoned.
[[noreturn]] void lock_in_two_orders(const SimOptions& options, bool is_joined) {
  try {
    simulate(1, options, [=] {
      tick_for_ever(1ms);
      static Mutex one;
      static Mutex other;
      const auto both = [](Mutex* first, Mutex* second) {
        const std::lock_guard outer(*first);
        sleep_for(1s);
        const std::lock_guard inner(*second);
      };
      go(both, &one, &other);
      const Fiber last = go(both, &other, &one);
      if (is_joined) last.join();
    });
  } catch (const Deadlock&) {
    std::_Exit(3);
  }
  std::_Exit(0);
}

TEST(BesideATickerDeathTest, ACycleOfGuardedLocksFailsWhetherOrNotMainJoinsIt) {
  for (const bool is_joined : {false, true}) {
    EXPECT_EXIT(lock_in_two_orders({.step_limit = 20'000}, is_joined), testing::ExitedWithCode(3),
                "GORO_SEED=1.deadlock: .*cycle.*held by fiber");
  }
}

TEST(BesideATicker, ACycleOfBareLocksIsFoundBeforeTheStepLimit) {
  const std::string report = verdict(1, kImpatient, [] {
    tick_for_ever(1s);
    const auto mutex = std::make_shared<Mutex>();
    // Unwinding lets the other fiber go.
    const auto release = defer([&] { mutex->unlock(); });
    mutex->lock();
    go([mutex] { mutex->lock(); }).join();
  });
  EXPECT_TRUE(contains(report, "cycle"));
  EXPECT_FALSE(contains(report, "step limit"));
}

TEST(BesideATicker, AJoinCycleFailsUnlessAnInterruptBreaksIt) {
  const auto join_each_other = [](bool is_rescued) {
    tick_for_ever(1s);
    const auto handles = make_chan<Fiber>();
    const Fiber first = go([=] { handles.recv()->join(); });
    handles.send(go([=] { first.join(); }));
    if (is_rescued) after_func(1h, [=] { first.interrupt(); });
    first.join();
  };
  const std::string report = verdict(1, kImpatient, [&] { join_each_other(false); });
  EXPECT_TRUE(contains(report, "cycle"));
  EXPECT_FALSE(contains(report, "step limit"));
  EXPECT_EQ(verdict(1, kImpatient, [&] { join_each_other(true); }), "passed");
}

TEST(BesideATicker, ALockThatAnotherFiberKeepsReleasingIsNoDeadlock) {
  simulate(seed(), kImpatient, [] {
    Mutex turnstile;
    turnstile.lock();
    const Fiber keeper = go([&] {
      for (int tick = 1; tick <= 20'000; ++tick) {
        sleep_for(1s);
        if (tick % 1000 == 0) turnstile.unlock();
      }
    });
    for (int passage = 0; passage < 20; ++passage) turnstile.lock();
    keeper.join();
  });
}

}  // namespace
}  // namespace goro::test
