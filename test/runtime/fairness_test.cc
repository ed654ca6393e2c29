// Each kind of runnable fiber gets a share beside a saturated pool. Delay is counted in the pool's
// jobs, which a slow machine slows down too.
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <functional>

#include <goro/net.h>

#include "helpers.h"
#include "support/everywhere.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

void compute(Clock::duration length) {
  for (const auto end = Clock::now() + length; Clock::now() < end;) {
  }
}

class FairnessTest : public testing::TestWithParam<int> {
 protected:
  // Runs `work` beside clients and servers that leave no worker a moment. Returns how many of their
  // jobs it took.
  static long jobs_during(const std::function<void()>& work) {
    std::atomic<long> done = 0;
    return goro::run({.workers = GetParam(), .shutdown_grace = 1h}, [&] {
      auto jobs = make_chan<Chan<Unit>>(16);
      for (int count = 0; count < 16; ++count) {
        go([&done, jobs] {
          for (const Chan<Unit>& reply : jobs) {
            compute(200us);
            ++done;
            reply.send({});
          }
        });
        go([jobs] {
          for (const auto reply = make_chan<Unit>(1);; reply.recv()) jobs.send(reply);
        });
      }
      eventually([&] { return done > 64; });
      const long before = done;
      work();
      return done - before;
    });
  }

  // One start in each turn would take five times as many.
  static constexpr long kMostJobs = 2000;
  const int fibers_ = scaled(2000);
};
INSTANTIATE_TEST_SUITE_P(Workers, FairnessTest, testing::Values(1, 2));

TEST_P(FairnessTest, NewFibers) {
  const auto start_all = [&] {
    WaitGroup group;
    for (int count = 0; count < fibers_; ++count) group.go([] {});
    group.wait();
  };
  EXPECT_LT(jobs_during(start_all), kMostJobs);
}

TEST_P(FairnessTest, FibersThatTimersStart) {
  const auto start_all = [&] {
    WaitGroup group;
    group.add(fibers_);
    for (int count = 0; count < fibers_; ++count) after_func(0s, [&] { group.done(); });
    group.wait();
  };
  EXPECT_LT(jobs_during(start_all), kMostJobs);
}

TEST_P(FairnessTest, FibersThatYieldAndSleep) {
  const auto run_all = [&] {
    WaitGroup group;
    for (int count = 0; count < fibers_ / 4; ++count) {
      group.go([] {
        yield();
        sleep_for(1us);
        yield();
      });
    }
    group.wait();
  };
  EXPECT_LT(jobs_during(run_all), kMostJobs);
}

TEST_P(FairnessTest, FibersThatDescriptorsWake) {
  const auto wake_all = [&] {
    std::array<int, 2> ends = {};
    ASSERT_EQ(pipe(ends.data()), 0);
    WaitGroup started;
    WaitGroup woken;
    started.add(fibers_ / 4);
    for (int count = 0; count < fibers_ / 4; ++count) {
      woken.go([&] {
        started.done();
        EXPECT_TRUE(net::wait_readable(ends[0]).ok());
      });
    }
    started.wait();
    close(ends[1]);
    woken.wait();
    close(ends[0]);
  };
  EXPECT_LT(jobs_during(wake_all), kMostJobs);
}

struct Tree {
  void grow(int depth) {
    const int now = ++alive;
    for (int seen = most_alive; seen < now && !most_alive.compare_exchange_weak(seen, now);) {
    }
    WaitGroup children;
    for (int count = 0; depth > 0 && count < 4; ++count)
      children.go([=, this] { grow(depth - 1); });
    children.wait();
    --alive;
  }

  std::atomic<int> alive = 0;
  std::atomic<int> most_alive = 0;
};

TEST_P(FairnessTest, ATreeStaysDepthFirstBesideThePoolAndAYielder) {
  if (scaled(10) != 10) GTEST_SKIP() << "with slow spawns, the oldest's turn comes too often";
  Tree tree;
  jobs_during([&] {
    std::atomic<bool> grown = false;
    const Fiber poller = go([&] {
      while (!grown) yield();
    });
    tree.grow(8);
    grown = true;
    poller.join();
  });
  // Breadth first, all of its 21,845 inner nodes would wait at once.
  EXPECT_LT(tree.most_alive, 5000);
}

TEST_P(FairnessTest, BesideLoopsOfShortBlockingCalls) {
  std::atomic<int> loops_ended = 0;
  goro::run({.workers = GetParam()}, [&] {
    std::atomic<bool> stop = false;
    WaitGroup loops;
    for (int count = 0; count < GetParam(); ++count) {
      loops.go([&] {
        // The other fiber needs only a few milliseconds of these.
        for (int round = 0; round < 20'000 && !stop; ++round) {
          blocking([] {});
          compute(200us);
        }
        if (stop) ++loops_ended;
      });
    }
    for (int count = 0; count < 20; ++count) sleep_for(1ms);
    stop = true;
    loops.wait();
  });
  EXPECT_EQ(loops_ended, GetParam());
}

TEST(TurnsTest, ASleeperDoesNotQueueBehindFibersThatYield) {
  constexpr int kSleeps = 41;
  int prompt_wakes = 0;
  goro::run({.workers = 1}, [&] {
    std::atomic<Clock::time_point> due = Clock::time_point::max();
    std::atomic<int> went_first = 0;
    std::atomic<bool> stop = false;
    WaitGroup group;
    for (int count = 0; count < 8; ++count) {
      group.go([&] {
        for (; !stop; yield()) {
          if (Clock::now() > due.load()) ++went_first;
          compute(100us);
        }
      });
    }
    for (int count = 0; count < kSleeps; ++count) {
      due = Clock::now() + 1ms;
      went_first = 0;
      sleep_until(due.load());
      if (went_first <= 1) ++prompt_wakes;
    }
    stop = true;
    group.wait();
  });
  // A worker that loses its processor is replaced, which reorders the fibers for a while.
  EXPECT_GT(prompt_wakes, kSleeps / 4);
}

}  // namespace
}  // namespace goro::test
