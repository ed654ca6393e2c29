// The run queue's lock, alone and under a worker that has switched long enough to own its bias.
#include "os/biased_lock.h"

#include <atomic>
#include <mutex>
#include <thread>

#include "helpers.h"
#include "support/everywhere.h"

namespace goro::test {
namespace {

using detail::BiasedLock;

// A lock is biased to a worker, so the owner must be a fiber that stays on one.
void run_as_owner(const std::function<void(BiasedLock&)>& owner) {
  bool can_be_biased = false;
  run({.workers = 1}, [&] {
    const auto on_one_thread = lock_os_thread();
    BiasedLock lock;
    can_be_biased = lock.review();
    if (can_be_biased) owner(lock);
  });
  if (!can_be_biased) GTEST_SKIP() << "this kernel has no membarrier(2)";
}

TEST(BiasedLockTest, AVisitorOrASuspensionKeepsTheBiasAway) {
  run_as_owner([](BiasedLock& lock) {
    const auto visit = [&] { std::thread([&] { const std::lock_guard guard(lock); }).join(); };
    {
      const std::lock_guard own_turn(lock);
    }
    EXPECT_TRUE(lock.review());
    visit();
    EXPECT_FALSE(lock.review());
    EXPECT_TRUE(lock.review());
    {
      const BiasedLock::Suspension suspension;
      visit();
      EXPECT_FALSE(lock.review());
      EXPECT_FALSE(lock.review());
    }
    EXPECT_TRUE(lock.review());
  });
}

TEST(BiasedLockTest, OwnerAndVisitorLoseNoUpdate) {
  run_as_owner([](BiasedLock& lock) {
    long total = 0;
    long by_owner = 0;
    const int visits = scaled(3000);
    std::atomic<int> visits_allowed = 0;
    std::atomic<int> visited = 0;
    std::thread visitor([&] {
      for (int visit = 0; visit < visits; ++visit) {
        visits_allowed.wait(visit);
        const std::lock_guard guard(lock);
        ++total;
        ++visited;
      }
    });
    for (int visit = 0; visit < visits; ++visit) {
      while (!lock.review()) {
      }
      ++visits_allowed;
      visits_allowed.notify_one();
      for (int round = 1; visited.load(std::memory_order_relaxed) == visit; ++round, ++by_owner) {
        if (round % 4096 == 0) std::this_thread::yield();
        const BiasedLock::OwnerGuard guard(lock);
        const long seen = total;
        detail::cpu_relax();
        total = seen + 1;
      }
    }
    visitor.join();
    EXPECT_EQ(total, by_owner + visits);
  });
}

// Enough switches for the scheduler to review a single worker's bias twice.
void earn_the_bias() {
  auto ball = make_chan<int>();
  const Fiber partner = go([ball] {
    while (ball.recv()) {
    }
  });
  for (int count = 0; count < 10'000; ++count) ball.send(count);
  ball.close();
  partner.join();
}

TEST(BiasedLockTest, AStuckWorkersFibersAreStillTaken) {
  run({.workers = 1}, [] {
    std::atomic<int> ran = 0;
    auto gate = make_chan<Unit>();
    WaitGroup group;
    for (int count = 0; count < 3; ++count) {
      group.go([&] {
        gate.recv();
        ++ran;
      });
    }
    earn_the_bias();
    gate.close();
    while (ran < 3) {
    }
    group.wait();
    EXPECT_EQ(ran, 3);
  });
}

TEST(BiasedLockTest, ADumpDisturbsNoFiber) {
  run({.workers = 1}, [] {
    for (int round = 0; round < scaled(20); ++round) {
      earn_the_bias();
      std::string dump;
      std::thread dumper([&] { dump = dump_fibers(); });
      earn_the_bias();
      dumper.join();
      EXPECT_TRUE(contains(dump, "spawned at"));
    }
  });
}

}  // namespace
}  // namespace goro::test
