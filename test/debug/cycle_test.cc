// find_stalls(): cycles for certain, long waits as suspects, and nothing in a healthy program.
#include <atomic>
#include <chrono>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <thread>
#include <vector>

#include "debug/reports.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

// Each body runs beside a ticker loop, which hides a deadlock from the runtime.
class CycleTest : public Everywhere {
 protected:
  static void run(const std::function<void()>& body) {
    Everywhere::run([&] {
      go([] {
        for (const Ticker ticker(1ms); ticker.chan().recv();) {
        }
      });
      body();
    });
  }

  static std::string await_cycles(std::size_t count) {
    Stalls stalls;
    await([&] { return (stalls = find_stalls(1h)).cycles >= count; });
    EXPECT_EQ(stalls.cycles, count);
    EXPECT_EQ(stalls.suspects, 0U);
    return stalls.report;
  }
};
GORO_TEST_ON_FIBERS(CycleTest);

// Fibers that each hold one lock and wait for the next. The destructor unlocks one from outside.
class Ring {
 public:
  explicit Ring(int size) : locks_(static_cast<std::size_t>(size)) {
    holding_.add(size);
    for (std::size_t index = 0; index < locks_.size(); ++index) {
      all_.go([this, index] {
        locks_[index].lock();
        holding_.done();
        holding_.wait();
        const std::lock_guard next(locks_[(index + 1) % locks_.size()]);
        if (index != 0) locks_[index].unlock();
      });
    }
  }
  ~Ring() {
    locks_.front().unlock();
    all_.wait();
  }

 private:
  std::deque<Mutex> locks_;
  WaitGroup holding_;
  WaitGroup all_;
};

TEST_P(CycleTest, FindsTwoLocksTakenInOppositeOrders) {
  run([] {
    {
      const Ring ring(2);
      const std::string report = await_cycles(1);
      EXPECT_TRUE(report.starts_with("cycle of 2 fibers")) << report;
      EXPECT_EQ(count_of(report, "\n    held by fiber "), 2U) << report;
      EXPECT_TRUE(dump_fibers().starts_with("cycle of 2 fibers"));
    }
    EXPECT_EQ(find_stalls().report, "");
  });
}

TEST_P(CycleTest, ALongRingAndManyShortOnesFitOnAScreen) {
  run([] {
    const int size = scaled(5000);
    {
      const Ring ring(size);
      const std::string report = await_cycles(1);
      EXPECT_TRUE(contains(report, "cycle of " + std::to_string(size) + " fibers"));
      EXPECT_LT(count_of(report, "\n"), 100U) << report;
    }
    std::deque<Ring> rings;
    for (int count = 0; count < 100; ++count) rings.emplace_back(2);
    EXPECT_TRUE(contains(await_cycles(100), "(and 99 more like it)"));
  });
}

TEST_P(CycleTest, FindsFibersThatJoinEachOther) {
  run([] {
    const auto partner = make_chan<Fiber>();
    const Fiber first = go({.name = "first"}, [=] { partner.recv()->join(); });
    const Fiber second = go({.name = "second"}, [=] { first.join(); });
    partner.send(second);
    const std::string report = await_cycles(1);
    EXPECT_TRUE(contains(report, "waits for " + title_of(first, "first")));
    EXPECT_TRUE(contains(report, "waits for " + title_of(second, "second")));
  });
}

TEST_P(CycleTest, FindsALockHeldAcrossAJoinOrAGroupsWait) {
  run([] {
    Mutex mutex;
    const auto take = [&] { const std::lock_guard guard(mutex); };
    Fiber joined;
    WaitGroup group;
    ErrGroup errors;
    const std::vector<std::function<void()>> waits = {
        [&] { (joined = go(take)).join(); }, [&] { group.go(take), group.wait(); },
        [&] {
          errors.go([&] { return take(), absl::OkStatus(); });
          errors.wait().IgnoreError();
        }};
    for (const auto& wait : waits) {
      const Fiber holder = go({.name = "holder"}, [&] {
        const std::lock_guard guard(mutex);
        wait();
      });
      EXPECT_TRUE(contains(await_cycles(1), "held by " + title_of(holder, "holder")));
      holder.interrupt();
      holder.join();
    }
    joined.join();
    group.wait();
    EXPECT_TRUE(errors.wait().ok());
  });
}

TEST_P(CycleTest, FindsASecondReadBehindAWriter) {
  run([] {
    RWMutex mutex;
    WaitGroup all;
    all.go([&] {
      mutex.lock_shared();
      all.go([&] { const std::lock_guard writing(mutex); });
      dump_showing("waiting in RWMutex::lock on");
      const std::shared_lock again(mutex);
    });
    const std::string report = await_cycles(1);
    EXPECT_TRUE(contains(report, "itself, locked for reading at"));
    EXPECT_TRUE(contains(report, "a waiting writer goes first"));
    mutex.unlock_shared();
    all.wait();
  });
}

TEST_P(CycleTest, AMutexThatServesAsASignalIsNoCycle) {
  run([] {
    Mutex mutex;
    const Fiber waiter = go([&] { mutex.lock(), mutex.lock(), mutex.unlock(); });
    dump_showing("itself, locked at");
    EXPECT_EQ(find_stalls().cycles, 0U);
    mutex.unlock();
    waiter.join();
  });
}

// Each lock is awaited by a holder of the other, but never at one time.
TEST_P(CycleTest, SeesNoneAmongLocksThatKeepChangingHands) {
  run([] {
    Mutex first;
    RWMutex second;
    RWMutex order;
    std::atomic<int> looks = 0;
    const int enough = scaled(1000);
    const auto take = [](auto& outer, auto& inner) {
      const std::lock_guard held(outer);
      yield();
      const std::lock_guard awaited(inner);
      go([] {}).join();
    };
    WaitGroup all;
    for (int fiber = 0; fiber < 8; ++fiber) {
      all.go([&, fiber] {
        while (looks < enough) {
          if (fiber == 0) {
            const std::lock_guard alone(order);
            take(second, first);
          } else {
            const std::shared_lock together(order);
            take(first, second);
          }
        }
      });
    }
    std::thread onlooker([&] {
      for (; looks < enough; ++looks) EXPECT_EQ(find_stalls(1h).report, "");
    });
    all.wait();
    onlooker.join();
  });
}

TEST_P(CycleTest, ListsLongWaitsButNotSleepsAsSuspects) {
  run([] {
    Mutex mutex;
    const Fiber sleeper = go({.name = "sleeper"}, [&] {
      const std::lock_guard guard(mutex);
      go({.name = "locked out"}, [&] { const std::lock_guard late(mutex); });
      sleep_for(1h);
    });
    go({.name = "leaked"}, [] { make_chan<int>().send(1); });
    Stalls stalls;
    await([&] {
      return count_of((stalls = find_stalls(40ms)).report, "\"leaked\"") != 0 &&
             count_of(stalls.report, "\"locked out\"") != 0;
    });
    EXPECT_EQ(stalls.cycles, 0U);
    const std::string& report = stalls.report;
    // Lock waits come first, and the sleeper only as their culprit.
    EXPECT_LT(report.find("\"locked out\": waiting"), report.find("\"leaked\": waiting")) << report;
    EXPECT_LT(report.find("\"leaked\": waiting"), report.find("\"sleeper\": waiting")) << report;
    EXPECT_TRUE(contains(report, "\"sleeper\": waiting in sleep"));
    EXPECT_EQ(find_stalls(1h).suspects, 0U);
    sleeper.interrupt();
    await([] { return stats().fibers == 3; });
  });
}

TEST(SimulatedCycleTest, IsFoundBesideATicker) {
  explore(20, [] {
    const Fiber ticking = go([] {
      for (const Ticker ticker(1ms); ticker.chan().recv();) {
      }
    });
    const Ring ring(2);
    sleep_for(10ms);
    const Stalls stalls = find_stalls(1ms);
    EXPECT_EQ(stalls.cycles, 1U) << stalls.report;
    EXPECT_EQ(stalls.suspects, 0U) << stalls.report;
    ticking.interrupt();
  });
}

TEST(CycleDeathTest, ADeadlockReportOpensWithTheCycle) {
  const auto relock = [] {
    Mutex mutex;
    const std::lock_guard once(mutex);
    const std::lock_guard twice(mutex);
  };
  EXPECT_EXIT(run_main(relock), testing::ExitedWithCode(2),
              "wake one\n\ncycle of 1 fiber.*held by fiber 1 \"main\" itself");
}

}  // namespace
}  // namespace goro::test
