// Mutex, RWMutex, Cond, Once and Semaphore.
#include <array>
#include <atomic>
#include <deque>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "anywhere.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

using LockTest = Anywhere;
GORO_TEST_ANYWHERE(LockTest);

TEST_P(LockTest, MutexExcludesEvenAcrossASwitch) {
  run([] {
    Mutex mutex;
    Mutex other;
    int total = 0;
    in_parallel(6, [&](int index) {
      for (int round = 0; round < rounds(2000); ++round) {
        if (index == 0) {
          const std::scoped_lock both(other, mutex);
          ++total;
          continue;
        }
        const std::lock_guard guard(mutex);
        const int before = total;
        if (round % 128 == 0) yield();
        total = before + 1;
      }
    });
    EXPECT_EQ(total, 6 * rounds(2000));
  });
}

TEST_P(LockTest, RWMutexReadersNeverSeeAHalfDoneWrite) {
  run([] {
    RWMutex mutex;
    int halves = 0;
    in_parallel(6, [&](int index) {
      for (int round = 0; round < rounds(1000); ++round) {
        if (index < 2) {
          const std::unique_lock writing(mutex);
          ++halves;
          if (round % 128 == 0) yield();
          ++halves;
        } else {
          const std::shared_lock reading(mutex);
          ASSERT_EQ(halves % 2, 0);
        }
      }
    });
    EXPECT_EQ(halves, 4 * rounds(1000));
  });
}

// Readers this close together stand aside for one another, while writers come and go.
TEST_P(LockTest, RWMutexKeepsWritesWholeAmongBusyReaders) {
  run([] {
    RWMutex mutex;
    std::array<int, 2> pair = {};
    in_parallel(4, [&](int /*index*/) {
      for (int round = 0; round < rounds(200); ++round) {
        for (int read = 0; read < 200; ++read) {
          const std::shared_lock reading(mutex);
          ASSERT_EQ(pair[0], pair[1]);
        }
        const std::lock_guard writing(mutex);
        ++pair[0];
        ++pair[1];
      }
    });
    EXPECT_EQ(pair[1], 4 * rounds(200));
  });
}

TEST_P(LockTest, CondLosesNoSignal) {
  run([] {
    Mutex mutex;
    Cond has_room(mutex);
    Cond has_item;
    std::deque<int> queue;
    int received = 0;
    in_parallel(4, [&](int index) {
      for (int round = 0; round < rounds(500); ++round) {
        std::unique_lock lock(mutex);
        if (index < 2) {
          has_room.wait([&] { return queue.size() < 2; });
          queue.push_back(1);
          has_item.notify_one();
        } else {
          has_item.wait(lock, [&] { return !queue.empty(); });
          received += queue.front();
          queue.pop_front();
          lock.unlock();
          has_room.signal();
        }
      }
    });
    EXPECT_EQ(received, 2 * rounds(500));
  });
}

TEST_P(LockTest, OnceRunsOnceAndEveryCallerSeesIt) {
  run([] {
    for (int round = 0; round < rounds(100); ++round) {
      Once once;
      int runs = 0;
      in_parallel(4, [&](int) {
        once.call([&, step = std::make_unique<int>(1)] {
          yield();
          runs += *step;
        });
        EXPECT_EQ(runs, 1);
      });
    }
  });
}

TEST_P(LockTest, SemaphoreKeepsItsBoundAndItsPermitsUnderCancellation) {
  run([] {
    Semaphore semaphore(5);
    std::atomic<int> held = 0;
    in_parallel(5, [&](int index) {
      const int weight = index + 1;
      for (int round = 0; round < rounds(100); ++round) {
        const auto [ctx, cancel] = with_cancel(background());
        const Actor canceller = spawn(cancel);
        if (index == 0) {
          semaphore.acquire();
        } else if (!semaphore.acquire(ctx, weight).ok()) {
          continue;
        }
        EXPECT_LE(held += weight, 5);
        yield();
        held -= weight;
        semaphore.release(weight);
      }
    });
    EXPECT_TRUE(semaphore.try_acquire(5));
    EXPECT_FALSE(semaphore.try_acquire());
  });
}

TEST_P(LockTest, EachMayBeDestroyedOnceItsEffectIsSeen) {
  struct Flag {
    Mutex mutex;
    Cond changed{mutex};
    bool set = false;
  };
  const auto locked = [](auto* mutex) { return mutex->lock(), mutex; };
  run([&] {
    for (int round = 0; round < rounds(200); ++round) {
      destroy_when_seen<Mutex>(
          locked(new Mutex), [](Mutex& m) { m.unlock(); }, [](Mutex& m) { m.lock(); });
      destroy_when_seen<RWMutex>(
          locked(new RWMutex), [](RWMutex& m) { m.unlock(); }, [](RWMutex& m) { m.lock_shared(); });
      auto* full = new Semaphore(1);
      full->acquire();
      destroy_when_seen<Semaphore>(
          full, [](Semaphore& s) { s.release(); }, [](Semaphore& s) { s.acquire(); });
      destroy_when_seen<Flag>(
          new Flag,
          [](Flag& flag) {
            const std::lock_guard guard(flag.mutex);
            flag.set = true;
            flag.changed.broadcast();
          },
          [](Flag& flag) {
            const std::lock_guard guard(flag.mutex);
            while (!flag.set) flag.changed.wait();
          });
    }
  });
}

TEST(Mutex, IsSharedByTwoRuntimesAndAThread) {
  Mutex mutex;
  int total = 0;
  const auto count = [&] {
    for (int round = 0; round < scaled(5000); ++round) {
      const std::lock_guard guard(mutex);
      ++total;
      if (round % 256 == 0) yield();
    }
  };
  {
    const std::jthread first([&] { goro::run({.workers = 1}, count); });
    const std::jthread second([&] { goro::run({.workers = 2}, count); });
    count();
  }
  EXPECT_EQ(total, 3 * scaled(5000));
}

TEST(Mutex, LetsNewcomersBargeUntilAWaiterHasStarvedForAMillisecond) {
  int barges = 0;
  simulated([&] {
    Mutex mutex;
    bool served = false;
    mutex.lock();
    const Fiber waiter = go([&] {
      const std::lock_guard guard(mutex);
      served = true;
    });
    // The first release after the millisecond may be the one at which the waiter finds out.
    for (int turn = 0; turn < 2; ++turn) {
      sleep_for(2ms);
      mutex.unlock();
      mutex.lock();
      if (!served) ++barges;
    }
    EXPECT_TRUE(served);
    mutex.unlock();
    waiter.join();
  });
  EXPECT_GT(barges, 0);
}

TEST(Mutex, AnInterruptIsKeptForTheNextInterruptibleWait) {
  simulated([] {
    Mutex mutex;
    mutex.lock();
    const Fiber waiter = go([&] {
      mutex.lock();
      EXPECT_THROW(sleep_for(1h), Interrupted);
    });
    settle();
    waiter.interrupt();
    settle();
    mutex.unlock();
    waiter.join();
    EXPECT_FALSE(mutex.try_lock());
  });
}

TEST(RWMutex, AWaitingWriterHoldsBackReadersWhoThenGoBeforeTheNextWriter) {
  simulated([] {
    RWMutex mutex;
    const auto entered = make_chan<char>(4);
    WaitGroup group;
    mutex.lock_shared();
    ASSERT_TRUE(mutex.try_lock_shared());
    for (const char role : std::string("WrXr")) {
      group.go([&, role] {
        role == 'r' ? mutex.lock_shared() : mutex.lock();
        entered.send(role);
        sleep_for(1s);
        role == 'r' ? mutex.unlock_shared() : mutex.unlock();
      });
      settle();
    }
    EXPECT_FALSE(mutex.try_lock_shared());
    mutex.unlock_shared();
    settle();
    EXPECT_EQ(entered.len(), 0U);
    const auto start = Clock::now();
    mutex.unlock_shared();
    group.wait();
    for (const char role : std::string("WrrX")) EXPECT_EQ(entered.recv(), role);
    EXPECT_EQ(Clock::now() - start, 3s) << "the readers overlap";
    EXPECT_TRUE(mutex.try_lock());
  });
}

TEST(Cond, SignalWakesTheOldestAndBroadcastTheRest) {
  simulated([] {
    Mutex mutex;
    auto cond = std::make_unique<Cond>(mutex);
    const auto woken = make_chan<char>(3);
    WaitGroup group;
    cond->signal();  // not remembered
    for (const char name : std::string("abc")) {
      group.go([&, name] {
        const std::lock_guard guard(mutex);
        cond->wait();
        woken.send(name);
      });
      settle();
    }
    cond->signal();
    settle();
    EXPECT_EQ(woken.len(), 1U);
    EXPECT_EQ(woken.recv(), 'a');
    cond->notify_all();
    cond.reset();
    group.wait();
    EXPECT_EQ(woken.len(), 2U);
  });
}

TEST(Once, AFunctionThatThrowsHasHadItsTurn) {
  Once once;
  EXPECT_THROW(once.call([] { throw std::runtime_error("failed"); }), std::runtime_error);
  once.call([] { ADD_FAILURE() << "ran twice"; });
}

TEST(Semaphore, ALargeRequestHoldsBackSmallOnesUntilItGivesUp) {
  simulated([] {
    Semaphore semaphore(3);
    const auto start = Clock::now();
    const Context ctx = with_timeout(background(), 1s).ctx;
    semaphore.acquire(2);
    const Fiber large =
        go([&] { EXPECT_TRUE(absl::IsDeadlineExceeded(semaphore.acquire(ctx, 3))); });
    settle();
    EXPECT_FALSE(semaphore.try_acquire());
    EXPECT_TRUE(semaphore.acquire(background()).ok());
    EXPECT_EQ(Clock::now() - start, 1s);
    large.join();
    semaphore.release(3);
    EXPECT_FALSE(semaphore.acquire(ctx).ok()) << "an ended context takes nothing, even if free";
    EXPECT_TRUE(semaphore.try_acquire(3));
  });
}

TEST(Semaphore, AnImpossibleRequestHoldsNobodyBackAndMayOutliveIt) {
  simulated([] {
    auto semaphore = std::make_unique<Semaphore>(1);
    const auto [ctx, cancel] = with_cancel(background());
    const Fiber waiter =
        go([&, own = ctx] { EXPECT_TRUE(absl::IsCancelled(semaphore->acquire(own, 2))); });
    settle();
    EXPECT_TRUE(semaphore->try_acquire());
    semaphore.reset();
    cancel();
    waiter.join();
  });
}

TEST(Locks, MisusePanicsAndChangesNothing) {
  Mutex mutex;
  EXPECT_EQ(panic_of([&] { mutex.unlock(); }), "sync: unlock of unlocked mutex");
  Cond cond;
  EXPECT_TRUE(contains(panic_of([&] { cond.wait(); }), "Cond has no lock"));
  EXPECT_EQ(panic_of([&] { cond.wait(mutex); }), "sync: unlock of unlocked mutex");
  cond.signal();
  EXPECT_TRUE(mutex.try_lock());

  RWMutex shared;
  shared.lock();
  EXPECT_EQ(panic_of([&] { shared.unlock_shared(); }), "sync: RUnlock of unlocked RWMutex");
  shared.unlock();
  shared.lock_shared();
  EXPECT_EQ(panic_of([&] { shared.unlock(); }), "sync: Unlock of unlocked RWMutex");
  shared.unlock_shared();
  EXPECT_TRUE(shared.try_lock());

  Semaphore semaphore(2);
  semaphore.acquire();
  EXPECT_EQ(panic_of([&] { semaphore.release(2); }), "semaphore: released more than held");
  EXPECT_EQ(panic_of([&] { semaphore.acquire(3); }), "semaphore: weight exceeds the size");
  EXPECT_EQ(panic_of([&] { semaphore.acquire(-1); }), "semaphore: negative size or weight");
  EXPECT_EQ(panic_of([] { const Semaphore bad(-1); }), "semaphore: negative size or weight");
  EXPECT_FALSE(semaphore.try_acquire(2));
  EXPECT_TRUE(semaphore.try_acquire(1));
}

TEST(Locks, ADeadlockReportNamesTheCallAndItsLine) {
  Mutex mutex;
  mutex.lock();
  const int line = __LINE__ + 6;
  const std::string report = deadlock_of([&] {
    go([&] {  // lets the main fiber unwind after the report
      const auto guard = defer([&] { mutex.unlock(); });
      select();
    });
    mutex.lock();
  });
  EXPECT_TRUE(contains(report, "Mutex::lock")) << report;
  EXPECT_TRUE(contains(report, "lock_test.cc:" + std::to_string(line))) << report;
}

}  // namespace
}  // namespace goro::test
