#include <atomic>
#include <memory>
#include <optional>

#include "anywhere.h"
#include "heap.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

using TimerTest = Anywhere;
GORO_TEST_ANYWHERE(TimerTest);

TEST_P(TimerTest, NothingFiresEarly) {
  run([] {
    const auto start = Clock::now();
    const Ticker ticker(1ms);
    const auto started = make_chan<Clock::time_point>(1);
    after_func(2ms, [started, unique = std::make_unique<int>()] { started.send(Clock::now()); });
    EXPECT_GE(after(std::chrono::duration<double>(0.001)).recv(), start + 1ms);
    EXPECT_GE(Clock::now(), start + 1ms);
    EXPECT_GE(started.recv(), start + 2ms);
    for (int tick = 1; tick <= 4; ++tick) EXPECT_GE(ticker.chan().recv(), start + tick * 1ms);
    EXPECT_GE(Clock::now(), start + 4ms);
  });
}

TEST_P(TimerTest, EitherStopOrTheReceiverGetsTheValue) {
  run([] {
    for (int round = 0; round < rounds(300); ++round) {
      const Timer timer(round % 20 * 5us);
      const auto give_up = make_chan<Unit>();
      bool received = false;
      Actor receiver =
          spawn([&] { received = select(on_recv(timer.chan()), on_recv(give_up)) == 0; });
      sleep_for(10us);
      const bool stopped = timer.stop();
      give_up.close();
      receiver.join();
      ASSERT_NE(received, stopped);
    }
  });
}

TEST_P(TimerTest, AFunctionRunsOnceForEachArmingThatWasNotCalledOff) {
  run([] {
    const auto runs = make_chan<Unit>(unbounded);
    const Timer timer = after_func(0s, [runs] { runs.send({}); });
    std::atomic<int> expected = 1;
    in_parallel(2, [&](int) {
      for (int round = 0; round < rounds(300); ++round) {
        if (!timer.reset(round % 4 * 10us)) ++expected;
        if (round % 8 == 0) sleep_for(10us);
      }
    });
    if (timer.stop()) --expected;
    for (; expected > 0; --expected) runs.recv();
    EXPECT_EQ(runs.len(), 0U);
  });
}

TEST_P(TimerTest, ResetWakesAParkedReceiverWhoMayDestroyTheTimer) {
  run([] {
    for (int round = 0; round < rounds(200); ++round) {
      destroy_when_seen<Timer>(
          new Timer(1h), [](Timer& timer) { EXPECT_TRUE(timer.reset(0s)); },
          [](Timer& timer) { timer.chan().recv(); });
    }
  });
}

TEST(Timer, NoStaleValueFollowsStopOrReset) {
  simulated([] {
    const auto start = Clock::now();
    const Timer timer(1s);
    EXPECT_EQ(timer.chan().cap(), 0U);
    sleep_for(2s);
    EXPECT_TRUE(timer.reset(5s)) << "it fell due, but nobody had received it";
    EXPECT_FALSE(is_ready(timer.chan()));
    EXPECT_EQ(timer.chan().recv(), start + 7s);
    EXPECT_FALSE(timer.stop());
    EXPECT_FALSE(timer.reset(-1s));
    EXPECT_TRUE(timer.stop());
    EXPECT_EQ(select(on_recv(timer.chan()), on_timeout(1h)), 1);
  });
}

TEST(Timer, FiresForExactlyOneOfItsReceiversEvenIfAnotherLeft) {
  simulated([] {
    const auto channel = after(2s);
    WaitGroup group;
    int received = 0;
    for (const auto patience : {1s, 3s, 3s}) {
      group.go([&, patience] {
        if (select(on_recv(channel), on_timeout(patience)) == 0) ++received;
      });
    }
    group.wait();
    EXPECT_EQ(received, 1);
  });
}

TEST(Ticker, ASlowReaderDropsTicksAndKeepsTheBeat) {
  simulated([] {
    const auto start = Clock::now();
    const Ticker ticker(1s);
    sleep_for(5500ms);
    EXPECT_EQ(ticker.chan().recv(), start + 1s);
    EXPECT_FALSE(is_ready(ticker.chan()));
    EXPECT_EQ(ticker.chan().recv(), start + 6s);
    sleep_for(1500ms);
    ticker.reset(1min);
    EXPECT_EQ(ticker.chan().recv(), start + 7500ms + 1min);
    EXPECT_EQ(ticker.chan().recv(), start + 7500ms + 2min);
    sleep_for(1h);
    ticker.stop();
    EXPECT_EQ(select(on_recv(ticker.chan()), on_timeout(1h)), 1);
  });
}

TEST(Timer, OneThatCannotWakeAnybodyHidesNoDeadlock) {
  const std::string report = deadlock_of([] {
    const Ticker ticker(1s);
    ticker.chan().recv();
    after(std::chrono::hours::max()).recv();
  });
  EXPECT_TRUE(contains(report, "chan receive")) << report;
}

TEST(Timer, AfterInAHotLoopDoesNotAccumulate) {
  goro::run({.workers = 1}, [] {
    const auto messages = make_chan<int>();
    go([=] {
      for (;;) messages.send(1);
    });
    expect_flat_heap([&] { select(on_recv(messages), on_recv(after(1h))); });
  });
}

TEST(Timer, AChannelOutlivesTheRuntimeThatWaitedOnIt) {
  const Ticker ticker(1ms);
  const auto first = goro::run({.workers = 1}, [&] { return ticker.chan().recv(); });
  EXPECT_GT(ticker.chan().recv(), first);
}

TEST(AfterFunc, MayResetItselfAndPark) {
  simulated([] {
    const auto start = Clock::now();
    const auto runs = make_chan<int>();
    Timer timer;
    timer = after_func(1h, [&, count = 0]() mutable {
      const int run = ++count;
      if (run < 3) {
        EXPECT_FALSE(timer.reset(1s));
      }
      runs.send(run);
    });
    timer.reset(1s);  // which orders the assignment before the function
    EXPECT_FALSE(timer.chan());
    for (int run = 1; run <= 3; ++run) EXPECT_EQ(runs.recv(), run);
    EXPECT_EQ(Clock::now() - start, 3s);
    EXPECT_FALSE(timer.stop());
  });
}

TEST(AfterFunc, IsFreedWithoutRunningWhenStoppedOrItsRuntimeEnds) {
  const auto captured = std::make_shared<int>();
  const auto never = [captured] { ADD_FAILURE() << "it ran"; };
  goro::run({.workers = 1}, [&] {
    EXPECT_TRUE(after_func(1h, never).stop());
    EXPECT_TRUE(after_func(Clock::duration::max(), never).stop());
    after_func(Clock::duration::max(), never);
    EXPECT_EQ(captured.use_count(), 2);
    after_func(1h, never);
    EXPECT_EQ(captured.use_count(), 3);
  });
  EXPECT_EQ(captured.use_count(), 2);
}

TEST(Timer, MisusePanics) {
  EXPECT_EQ(panic_of([] { const Ticker ticker(0s); }), "non-positive interval for NewTicker");
  EXPECT_EQ(panic_of([] { Ticker(1s).reset(-1s); }), "non-positive interval for Ticker.Reset");
  EXPECT_EQ(panic_of([] { Ticker().reset(1s); }), "time: Reset called on uninitialized Ticker");
  EXPECT_EQ(panic_of([] { Ticker().stop(); }), "no panic");
  EXPECT_EQ(panic_of([] { Timer().stop(); }), "time: Stop called on uninitialized Timer");
  EXPECT_EQ(panic_of([] { Timer().reset(1s); }), "time: Reset called on uninitialized Timer");
}

}  // namespace
}  // namespace goro::test
