// Guarantee 9. Each test ends only if the fiber at risk gets to run, so starvation is a timeout.
#include <unistd.h>

#include <array>
#include <atomic>
#include <latch>
#include <vector>

#include "helpers.h"
#include "scheduler/sharing_trials.h"
#include "support/everywhere.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

class ProgressTest : public Everywhere {
 protected:
  // Starts more hogs than workers, and then needs a timer, a new fiber and a wake-up to end them.
  static void outlast(
      const std::function<void(const std::atomic<bool>& stop)>& hog,
      const std::function<void()>& release = [] {}) {
    run([&] {
      std::atomic<bool> stop = false;
      WaitGroup hogs;
      for (int count = 0; count < GetParam() + 3; ++count) hogs.go([&] { hog(stop); });
      sleep_for(1ms);
      go([&] { stop = true; }).join();
      release();
      hogs.wait();
      EXPECT_TRUE(stop);
    });
  }
};
GORO_TEST_ON_FIBERS(ProgressTest);

TEST_P(ProgressTest, BesideFibersThatSpin) {
  outlast([](const std::atomic<bool>& stop) {
    while (!stop) {
    }
  });
}

TEST_P(ProgressTest, BesideFibersThatSleepInLibc) {
  outlast([](const std::atomic<bool>& stop) {
    while (!stop) usleep(1000);
  });
}

TEST_P(ProgressTest, BesideFibersBlockedInRead) {
  std::array<int, 2> ends = {};
  ASSERT_EQ(pipe(ends.data()), 0);
  outlast(
      [&](const std::atomic<bool>& /*stop*/) {
        char byte = 0;
        EXPECT_EQ(read(ends[0], &byte, 1), 0);
      },
      [&] { close(ends[1]); });
  close(ends[0]);
}

TEST_P(ProgressTest, BesideFibersThatYield) {
  outlast([](const std::atomic<bool>& stop) {
    while (!stop) yield();
  });
}

TEST_P(ProgressTest, BesidePingPongPairs) {
  outlast([](const std::atomic<bool>& stop) {
    auto ball = make_chan<int>();
    go([ball] {
      while (ball.recv()) {
      }
    });
    while (!stop) ball.send(0);
    ball.close();
  });
}

TEST_P(ProgressTest, BesideTirelessSpawners) {
  outlast([](const std::atomic<bool>& stop) {
    while (!stop) go([] {}).join();
  });
}

void respawn(const std::atomic<bool>* stop, const Chan<Unit>& done) {
  if (*stop) return done.close();
  go(respawn, stop, done);
}

TEST_P(ProgressTest, BesideChainsOfSpawns) {
  outlast([](const std::atomic<bool>& stop) {
    auto done = make_chan<Unit>();
    respawn(&stop, done);
    done.recv();
  });
}

TEST_P(ProgressTest, AWokenFiberRunsWhileItsWakerSpins) {
  run([] {
    for (int round = 0; round < 10; ++round) {
      std::atomic<bool> ran = false;
      auto wake = make_chan<Unit>();
      const Fiber woken = go({.name = "w"}, [&] { ran = wake.recv().has_value(); });
      wait_until_dump_shows("\"w\": waiting");
      wake.send({});
      while (!ran) {
      }
      woken.join();
      EXPECT_TRUE(ran);
    }
  });
}

TEST_P(ProgressTest, IdleWorkersDoNotSleepThroughWorkFromOutside) {
  run([] {
    auto requests = make_chan<int>();
    std::thread outside([requests] {
      for (int number = 0; number < 300; ++number) {
        usleep(static_cast<useconds_t>(number));  // lands in every stage of falling asleep
        requests.send(1);
      }
      requests.close();
    });
    int received = 0;
    for (const int one : requests) received += one;
    blocking([&] { outside.join(); });
    EXPECT_EQ(received, 300);
  });
}

TEST_P(ProgressTest, BlockingCallsMayWaitForEachOtherAndTheirThreadsRetire) {
  run([] {
    constexpr int kCalls = 40;
    std::latch all_inside(kCalls);
    std::atomic<std::size_t> threads = 0;
    WaitGroup group;
    for (int count = 0; count < kCalls; ++count) {
      group.go([&] {
        blocking([&] { all_inside.arrive_and_wait(); });
        threads = stats().threads;
      });
    }
    group.wait();
    EXPECT_GE(threads, std::size_t{kCalls});
    while (stats().threads > stats().workers + 1) sleep_for(50ms);
  });
}

// How many of 1,000 samples a governor spends with the fibers gathered.
int samples_gathered(detail::SharingTrials& governor, double spread_rate, bool shares) {
  int gathered = 0;
  for (int sample = 0; sample < 1000; ++sample) {
    const bool gathers = governor.wants_to_gather();
    gathered += gathers ? 1 : 0;
    governor.sample(gathers ? 1.0 : spread_rate, shares && !gathers);
  }
  return gathered;
}

TEST(SharingGovernorTest, KeepsTheFasterWayAndFollowsAChange) {
  detail::SharingTrials governor;
  EXPECT_EQ(samples_gathered(governor, 0.5, false), 0);
  EXPECT_GT(samples_gathered(governor, 0.5, true), 950);
  EXPECT_LT(samples_gathered(governor, 1.8, true), 120);
  EXPECT_GT(samples_gathered(governor, 1.0, true), 800);
}

}  // namespace
}  // namespace goro::test
