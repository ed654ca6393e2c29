// Reports say who holds a lock, and give the user's own lines.
#include <unistd.h>

#include <functional>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <system_error>
#include <vector>

#include "debug/reports.h"

namespace goro::test {
namespace {

using HolderTest = Everywhere;
GORO_TEST_ON_FIBERS(HolderTest);

// Takes a lock, calls its argument and releases it, all at `place`.
struct WayToLock {
  std::function<void(const std::function<void()>&)> hold;
  std::string place;
};

TEST_P(HolderTest, EachGuardGivesTheUsersLine) {
  Mutex mutex;
  RWMutex rw;
  Mutex other;
  // clang-format off
  const std::vector<WayToLock> ways = {
      {[&](auto& f) { mutex.lock(); f(); mutex.unlock(); }, line_at(0)},
      {[&](auto& f) { const std::lock_guard guard(mutex); f(); }, line_at(0)},
      {[&](auto& f) { const std::lock_guard<Mutex> guard{mutex}; f(); }, line_at(0)},
      {[&](auto& f) { const std::unique_lock guard(mutex); f(); }, line_at(0)},
      {[&](auto& f) { std::unique_lock guard(mutex, std::defer_lock); guard.lock(); f(); }, line_at(0)},
      {[&](auto& f) { const std::scoped_lock guard(mutex); f(); }, line_at(0)},
      {[&](auto& f) { const std::scoped_lock guard(mutex, other); f(); }, line_at(0)},
      {[&](auto& f) { rw.lock(); f(); rw.unlock(); }, line_at(0)},
      {[&](auto& f) { const std::lock_guard guard(rw); f(); }, line_at(0)},
      {[&](auto& f) { const std::unique_lock guard(rw); f(); }, line_at(0)}};
  // clang-format on
  run([&] {
    for (const WayToLock& way : ways) {
      Fiber waiter;
      way.hold([&] {
        waiter = go({.name = "waiter"}, [&] { way.hold([] {}); });
        const std::string dump = dump_showing("held by");
        EXPECT_TRUE(contains(dump, " at " + way.place + ", for "));
        EXPECT_TRUE(contains(dump, " \"main\", locked at " + way.place + "\n"));
      });
      waiter.join();
    }
  });
}

TEST_P(HolderTest, NamesReadersAndCountsTheRest) {
  run([] {
    RWMutex mutex;
    WaitGroup reading;
    WaitGroup all;
    const auto leave = make_chan<Unit>();
    const std::string place = line_at(4);
    for (int reader = 0; reader < 6; ++reader) {
      reading.add(1);
      all.go([&] {
        const std::shared_lock guard(mutex);
        reading.done();
        leave.recv();
      });
      reading.wait();
    }
    all.go([&] { const std::lock_guard guard(mutex); });
    const std::string dump = dump_showing("held by");
    EXPECT_EQ(count_of(dump, "locked for reading at " + place), 4U) << dump;
    EXPECT_TRUE(contains(dump, "and by 2 more readers"));
    leave.close();
    all.wait();
  });
}

TEST_P(HolderTest, ForgetsAReaderHoweverItsLockIsReleased) {
  using Guard = std::shared_lock<RWMutex>;
  const std::vector<std::function<void(RWMutex&)>> ways = {
      [](RWMutex& mutex) { mutex.lock_shared(), mutex.unlock_shared(); },
      [](RWMutex& mutex) { EXPECT_TRUE(Guard(mutex, std::try_to_lock)); },
      [](RWMutex& mutex) { Guard(mutex).release()->unlock_shared(); },
      [](RWMutex& mutex) { mutex.lock_shared(), Guard(mutex, std::adopt_lock).unlock(); },
      [](RWMutex& mutex) { go([moved = Guard(mutex)]() mutable { moved.unlock(); }).join(); }};
  run([&] {
    RWMutex mutex;
    Guard staying(mutex);
    for (const auto& way : ways) go(way, std::ref(mutex)).join();
    const Fiber writer = go([&] { const std::lock_guard guard(mutex); });
    const std::string dump = dump_showing("held by");
    EXPECT_EQ(count_of(dump, "held by"), 1U) << dump;
    EXPECT_TRUE(contains(dump, "\"main\", locked for reading"));
    staying.unlock();
    writer.join();
  });
}

TEST_P(HolderTest, NamesAFiberThatHasEnded) {
  run([] {
    Mutex mutex;
    const std::string place = line_at(1);
    const Fiber careless = go([&] { mutex.lock(); });
    careless.join();
    const Fiber waiter = go([&] { const std::lock_guard guard(mutex); });
    dump_showing("held by fiber " + std::to_string(careless.id()) +
                 ", which has ended, locked at " + place);
    mutex.unlock();
    waiter.join();
  });
}

TEST_P(HolderTest, NamesAPlainThread) {
  Mutex mutex;
  mutex.lock();
  const std::string thread = "held by thread " + std::to_string(gettid()) + ", locked at";
  run([&] {
    const Fiber waiter = go([&] { const std::lock_guard guard(mutex); });
    dump_showing(thread);
    mutex.unlock();
    waiter.join();
  });
}

TEST_P(HolderTest, DoesNotSayThatAFiberOfAnotherRuntimeHasEnded) {
  Mutex mutex;
  const auto step = make_chan<Unit>();
  const Fiber holder = go([&] {
    const std::lock_guard guard(mutex);
    step.send({});
    step.recv();
  });
  step.recv();
  run([&] {
    const Fiber waiter = go([&] { const std::lock_guard guard(mutex); });
    EXPECT_TRUE(
        contains(dump_showing("held by"), "fiber " + std::to_string(holder.id()) + ", locked"));
    step.close();
    waiter.join();
  });
  holder.join();
}

TEST_P(HolderTest, NamesTheFiberInsideAOnceAndTheLineOfACondsWait) {
  run([] {
    Once once;
    Fiber second;
    once.call([&] {
      second = go([&] { once.call([] {}); });
      dump_showing("\"main\", locked at " + line_at(-2));
    });
    second.join();

    Mutex mutex;
    Cond cond(mutex);
    mutex.lock();
    const Fiber signaller = go([&] {
      const std::lock_guard guard(mutex);
      cond.signal();
      EXPECT_TRUE(contains(dump_showing("held by"), line_at(2) + ", for "));
    });
    cond.wait();
    mutex.unlock();
    signaller.join();
  });
}

TEST(HolderDeathTest, SurvivesALockThatWasDestroyedUnderItsWaiter) {
  const auto program = [] {
    auto mutex = std::make_unique<Mutex>();
    mutex->lock();
    go([waited = mutex.get()] { waited->lock(); });
    dump_showing("held by");
    mutex.reset();
    select();
  };
  EXPECT_EXIT(run_main(program), testing::ExitedWithCode(2),
              "held by fiber 1 \"main\", locked at .*the lock has been destroyed");
}

// The guards are goro's own specialisations, so their standard behaviour needs testing.
TEST(GuardTest, AMovableGuardBehavesAsTheStandardSays) {
  Mutex mutex;
  std::unique_lock first(mutex);
  EXPECT_FALSE(std::unique_lock(mutex, std::try_to_lock));
  EXPECT_THROW(first.lock(), std::system_error);

  std::unique_lock<Mutex> second;
  EXPECT_THROW(second.lock(), std::system_error);
  EXPECT_THROW(second.unlock(), std::system_error);
  std::swap(first, second);
  EXPECT_EQ(first.mutex(), nullptr);
  EXPECT_TRUE(second.owns_lock());
  first = std::move(second);
  EXPECT_EQ(first.release(), &mutex);
  EXPECT_FALSE(mutex.try_lock());

  first = std::unique_lock(mutex, std::adopt_lock);
  first = {};
  EXPECT_TRUE(std::unique_lock(mutex, std::try_to_lock));
}

TEST(GuardTest, SeveralLocksAreTakenTogetherAndReleased) {
  Mutex mutex;
  RWMutex rw;
  std::mutex standard;
  const auto free_locks = [&] {
    return int{std::unique_lock(mutex, std::try_to_lock).owns_lock()} +
           int{std::shared_lock(rw, std::try_to_lock).owns_lock()};
  };
  {
    const std::scoped_lock both(mutex, rw);
    EXPECT_EQ(free_locks(), 0);
  }
  {
    const std::scoped_lock mixed(mutex, standard);
    EXPECT_EQ(free_locks(), 1);
  }
  {
    std::lock(rw, mutex);
    const std::scoped_lock adopted(std::adopt_lock, rw, mutex);
    EXPECT_EQ(free_locks(), 0);
  }
  EXPECT_EQ(free_locks(), 2);
}

}  // namespace
}  // namespace goro::test
