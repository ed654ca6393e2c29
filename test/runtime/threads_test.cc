// The pool's threads: what they cost, and what they pass from one fiber to the next.
#include <sched.h>
#include <signal.h>

#include <atomic>
#include <cfenv>
#include <latch>
#include <mutex>
#include <thread>

#include "helpers.h"
#include "scheduler/scheduler.h"
#include "support/everywhere.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

std::size_t threads_that_searches_visit() {
  return static_cast<detail::Scheduler&>(detail::current_runtime()).pool().active().size();
}

TEST(ThreadsTest, SearchesSkipBlockedSleepingAndDeadThreads) {
  run({.workers = 64}, [] {
    constexpr int kCalls = 100;
    std::latch release(1);
    std::atomic<int> inside = 0;
    WaitGroup group;
    for (int count = 0; count < kCalls; ++count) {
      group.go([&] {
        blocking([&] {
          ++inside;
          release.wait();
        });
      });
    }
    eventually([&] { return inside == kCalls && threads_that_searches_visit() <= 2; });
    EXPECT_GT(stats().threads, std::size_t{kCalls});
    release.count_down();
    group.wait();
    eventually([] { return stats().threads <= 64 && threads_that_searches_visit() <= 2; });
  });
}

TEST(ThreadsTest, ABlockingCallsFibersRunElsewhere) {
  run({.workers = 1}, [] {
    auto wake = make_chan<Unit>();
    std::latch both_ran(2);
    go([&] {
      wake.recv();
      both_ran.count_down();
    });
    blocking([&] {
      go([&] { both_ran.count_down(); });
      wake.send({});
      both_ran.wait();
    });
    EXPECT_TRUE(both_ran.try_wait());
  });
}

TEST(ThreadsTest, CallsMayAllBlockAfterLoopsOfShortOnes) {
  run({.workers = 1}, [] {
    constexpr int kLoops = 100;
    std::latch all_inside(2 * kLoops);
    WaitGroup group;
    for (int count = 0; count < kLoops; ++count) {
      group.go([&] {
        for (int round = 0; round < 50; ++round) blocking([] {});
        blocking([&] {
          group.go([&] { all_inside.count_down(); });
          all_inside.arrive_and_wait();
        });
      });
    }
    group.wait();
    EXPECT_TRUE(all_inside.try_wait());
  });
}

TEST(ThreadsTest, WaitingForALockOfOursStartsNoCrowd) {
  detail::SpinLock lock;
  std::atomic<int> waiting = 0;
  int waiting_at_release = 0;
  lock.lock();
  std::thread holder([&] {
    eventually([&] { return waiting > 0; });
    std::this_thread::sleep_for(60ms);  // time enough for a thread each
    waiting_at_release = waiting;
    lock.unlock();
  });
  run({.workers = 2}, [&] {
    WaitGroup group;
    for (int count = 0; count < 500; ++count) {
      group.go([&] {
        ++waiting;
        const std::lock_guard guard(lock);
      });
    }
    group.wait();
  });
  holder.join();
  EXPECT_LT(waiting_at_release, 100);
}

struct Masks {
  int cpus = 0;
  bool blocks_signal = false;

  friend bool operator==(const Masks&, const Masks&) = default;
};

Masks current_masks() {
  cpu_set_t cpus = {};
  sigset_t signals = {};
  sched_getaffinity(0, sizeof(cpus), &cpus);
  pthread_sigmask(SIG_SETMASK, nullptr, &signals);
  return {CPU_COUNT(&cpus), sigismember(&signals, SIGUSR2) == 1};
}

void narrow_masks() {
  cpu_set_t one = {};
  CPU_SET(static_cast<std::size_t>(sched_getcpu()), &one);
  sched_setaffinity(0, sizeof(one), &one);
  sigset_t signals = {};
  sigaddset(&signals, SIGUSR2);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

TEST(ThreadsTest, ALockedThreadsMasksReachNoOtherFiber) {
  const Masks original = current_masks();
  run({.workers = 1}, [&] {
    {
      const auto guard = lock_os_thread();
      narrow_masks();
      go([&] { EXPECT_EQ(current_masks(), original); }).join();
      static_cast<void>(lock_os_thread());
      EXPECT_EQ(current_masks(), (Masks{1, true}));
    }
    EXPECT_EQ(current_masks(), original);
  });
}

TEST(ThreadsTest, EachFiberStartsWithTheRuntimesRoundingAndKeepsItsOwn) {
  std::fesetround(FE_TOWARDZERO);
  run({.workers = 1}, [] {
    std::fesetround(FE_DOWNWARD);
    WaitGroup group;
    for (int count = 0; count < 10; ++count) {
      group.go([count] {
        EXPECT_EQ(std::fegetround(), FE_TOWARDZERO);
        std::fesetround(FE_UPWARD);
        // The next one starts after a switch, or else on this stack.
        if (count % 2 == 0) sleep_for(1ms);
        EXPECT_EQ(std::fegetround(), FE_UPWARD);
      });
    }
    group.wait();
    EXPECT_EQ(std::fegetround(), FE_DOWNWARD);
  });
  EXPECT_EQ(std::fegetround(), FE_TOWARDZERO);
  std::fesetround(FE_TONEAREST);
}

}  // namespace
}  // namespace goro::test
