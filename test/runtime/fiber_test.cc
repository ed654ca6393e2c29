// Starting, joining and interrupting fibers, and what each fiber keeps to itself.
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <memory>
#include <set>
#include <stdexcept>
#include <vector>

#include "helpers.h"
#include "support/everywhere.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

using FiberTest = Everywhere;
GORO_TEST_ON_FIBERS(FiberTest);

// On plain threads, go() uses the default runtime.
using SpawnTest = Everywhere;
GORO_TEST_EVERYWHERE(SpawnTest);

TEST_P(SpawnTest, CopiesArgumentsAsThreadDoes) {
  run([] {
    std::string text = "before";
    std::string seen;
    auto gate = make_chan<Unit>();
    const Fiber fiber = go(
        [gate, own = std::make_unique<int>(1)](const std::string& copy, std::unique_ptr<int> moved,
                                               std::string& out) {
          gate.recv();
          out = copy + std::to_string(*own + *moved);
        },
        text, std::make_unique<int>(2), std::ref(seen));
    text = "after";
    gate.close();
    fiber.join();
    EXPECT_EQ(seen, "before3");
  });
}

TEST_P(SpawnTest, TakesMemberFunctionsManyArgumentsAndOddClosures) {
  struct Adder {
    void add(int amount) { sum += amount; }
    int sum = 0;
  };
  struct alignas(256) Aligned {
    std::array<char, 9000> bytes = {7};
  };
  run([] {
    Adder adder;
    go(&Adder::add, &adder, 1).join();
    go([&](auto... numbers) { adder.add((numbers + ...)); }, 1, 2, 3, 4, 5, 6, 7, 8).join();
    go([&adder, big = Aligned()] {
      adder.add(big.bytes[0] + static_cast<int>(reinterpret_cast<std::uintptr_t>(&big) % 256));
    }).join();
    EXPECT_EQ(adder.sum, 1 + 36 + 7);
  });
}

TEST_P(SpawnTest, JoinWaitsForTheClosuresDestruction) {
  run([] {
    auto token = std::make_shared<int>();
    const Fiber fiber = go([token] { sleep_for(1ms); });
    const Actor other = spawn([fiber] { fiber.join(); });
    fiber.join();
    EXPECT_EQ(token.use_count(), 1);
    fiber.join();
  });
}

TEST_P(SpawnTest, AThrowingCopyStartsNothing) {
  struct Uncopyable {
    Uncopyable() = default;
    Uncopyable(const Uncopyable& /*other*/) { throw std::length_error("copy"); }
  };
  run([] {
    const Uncopyable argument;
    EXPECT_THROW(go([](const Uncopyable&) { ADD_FAILURE(); }, argument), std::length_error);
  });
}

TEST_P(SpawnTest, SleepsAtLeastAsLongAsAsked) {
  run([] {
    const auto start = Clock::now();
    sleep_for(1.5ms);
    sleep_until(Clock::now() + 1ms);
    sleep_until(std::chrono::system_clock::now() - 1h);
    sleep_for(std::chrono::hours::min());
    EXPECT_GE(Clock::now() - start, 2.5ms);
  });
}

TEST_P(SpawnTest, LocalsAreSeparateAndDestroyed) {
  run([] {
    auto token = std::make_shared<int>();
    const FiberLocal<std::shared_ptr<int>> held;
    const FiberLocal<int> number(40);
    std::vector<Actor> actors;
    actors.reserve(8);
    for (int own = 0; own < 8; ++own) {
      actors.push_back(spawn([&, own] {
        *held = token;
        *number += own;
        sleep_for(100us);
        EXPECT_EQ(*number, 40 + own);
      }));
    }
    actors.clear();
    EXPECT_EQ(*number, 40);
    EXPECT_EQ(token.use_count(), 1);
  });
}

TEST_P(SpawnTest, BlockingReturnsResultsExceptionsAndErrno) {
  run([] {
    EXPECT_EQ(*blocking([] { return std::make_unique<int>(3); }), 3);
    EXPECT_THROW(blocking([] { throw std::range_error(""); }), std::range_error);
    const auto pinned = lock_os_thread();
    EXPECT_EQ(blocking([] { return close(-1); }), -1);
    EXPECT_EQ(errno, EBADF);
  });
}

TEST_P(FiberTest, IdsAreDistinctAndHandlesCompare) {
  run([] {
    std::set<std::uint64_t> ids;
    for (int count = 0; count < 200; ++count) ids.insert(go([] {}).id());
    EXPECT_EQ(ids.size(), 200U);
    const Fiber fiber = go([] {});
    EXPECT_EQ(Fiber(fiber), fiber);
    EXPECT_NE(fiber, Fiber());
  });
}

TEST_P(FiberTest, MisusePanics) {
  run([] {
    EXPECT_THROW(Fiber().join(), Panic);
    EXPECT_THROW(Fiber().interrupt(), Panic);
    EXPECT_TRUE(contains(message_of<Panic>([] { go({.stack_size = 100}, [] {}); }),
                         "FiberOptions::stack_size is 100"));
    auto handle = make_chan<Fiber>(1);
    const Fiber fiber =
        go([handle] { EXPECT_THROW(handle.recv().value_or(Fiber()).join(), Panic); });
    handle.send(fiber);
    fiber.join();
  });
}

TEST_P(FiberTest, ALargerStackHoldsALargerFrame) {
  run([] {
    go({.stack_size = 4 << 20}, [] {
      std::array<volatile char, 3 << 20> frame;
      frame.front() = 1;
      frame.back() = 2;
      EXPECT_EQ(frame.front() + frame.back(), 3);
    }).join();
  });
}

TEST_P(FiberTest, InterruptEndsEachKindOfWait) {
  run([] {
    const Fiber forever = go([] { select(); });
    const std::vector<std::pair<std::string, std::function<void()>>> waits = {
        {"sleep", [] { sleep_for(std::chrono::hours::max()); }},
        {"sleep", [] { sleep_for(1h); }},
        {"join", [&] { forever.join(); }},
        {"chan receive (nil chan)", [] { Chan<int>().recv(); }},
        {"sleep", [] { blocking([] { sleep_for(1h); }); }}};
    for (const auto& wait : waits) {
      const Fiber fiber = go({.name = "w"}, [&] { EXPECT_THROW(wait.second(), Interrupted); });
      wait_until_dump_shows("\"w\": waiting in " + wait.first);
      fiber.interrupt();
      fiber.join();
    }
  });
}

TEST_P(FiberTest, InterruptWaitsForTheNextWaitAndStrikesOnce) {
  run([] {
    std::atomic<bool> interrupted = false;
    const Fiber fiber = go([&] {
      while (!interrupted) yield();
      EXPECT_NO_THROW(make_chan<int>(1).send(1));
      EXPECT_THROW(sleep_for(1h), Interrupted);
      EXPECT_NO_THROW(sleep_for(1ms));
    });
    fiber.interrupt();
    fiber.interrupt();
    interrupted = true;
    fiber.join();
    fiber.interrupt();
  });
}

TEST_P(FiberTest, InterruptRacingWithAWakeUpIsNeitherLostNorDoubled) {
  run([] {
    constexpr int kRounds = 2000;
    auto values = make_chan<int>();
    auto caught = make_chan<Unit>(1);
    int interrupts = 0;
    const Fiber receiver = go([&] {
      for (;;) {
        try {
          if (!values.recv()) return;
        } catch (const Interrupted&) {
          ++interrupts;
          caught.send({});
        }
      }
    });
    for (int round = 0; round < kRounds; ++round) {
      values.send(round);
      receiver.interrupt();
      caught.recv();
    }
    values.close();
    receiver.join();
    EXPECT_EQ(interrupts, kRounds);
  });
}

TEST_P(FiberTest, AnUnwindingFiberIsNotInterrupted) {
  run([] {
    auto gate = make_chan<int>();
    const Fiber fiber = go({.name = "w"}, [gate] {
      try {
        const auto guard = defer([&] { EXPECT_EQ(gate.recv(), 1); });
        throw std::range_error("");
      } catch (const std::range_error&) {
        EXPECT_THROW(gate.recv(), Interrupted);
      }
    });
    wait_until_dump_shows("\"w\": waiting in chan receive");
    fiber.interrupt();
    gate.send(1);
    fiber.join();
  });
}

void park_inside_handlers(int own) {
  try {
    const auto guard = defer([] {
      sleep_for(50us);
      EXPECT_EQ(std::uncaught_exceptions(), 1);
    });
    throw std::runtime_error(std::to_string(own));
  } catch (...) {
    yield();
    sleep_for(50us);
    EXPECT_EQ(std::uncaught_exceptions(), 0);
    EXPECT_EQ(message_of<std::runtime_error>([] { throw; }), std::to_string(own));
  }
  EXPECT_EQ(std::current_exception(), nullptr);
}

TEST_P(FiberTest, ExceptionStateFollowsTheFiber) {
  run([] {
    WaitGroup group;
    for (int own = 0; own < 32; ++own) {
      group.go([own] {
        for (int round = 0; round < 10; ++round) park_inside_handlers(own);
      });
    }
    group.wait();
  });
}

// A cached thread-local address inside the library would hand a fiber another's values.
TEST_P(FiberTest, TheRuntimeKnowsAFiberThatChangesThreads) {
  run([] {
    const FiberLocal<int> local;
    WaitGroup group;
    for (int own = 1; own <= 16; ++own) {
      group.go([&, own] {
        *local = own;
        for (int round = 0; round < 50; ++round) {
          blocking([] { usleep(1); });
          sleep_for(10us);
          ASSERT_EQ(*local, own);
        }
      });
    }
    group.wait();
  });
}

TEST_P(FiberTest, ALockedFiberHasItsThreadToItself) {
  run([] {
    auto threads = make_chan<pid_t>();
    const auto pinned = lock_os_thread();
    const pid_t own = gettid();
    for (int round = 0; round < 50; ++round) {
      {
        const auto nested = lock_os_thread();
      }
      go([threads] { threads.send(gettid()); });
      EXPECT_NE(threads.recv(), own);
      EXPECT_EQ(select(on_recv(threads), on_timeout(10us)), 1);
      yield();
      EXPECT_EQ(gettid(), own);
    }
  });
}

TEST(DeferTest, RunsInReverseOnEveryExit) {
  std::string order;
  try {
    const auto first = defer([&] { order += '1'; });
    const auto second = defer([&] { order += '2'; });
    throw Panic("");
  } catch (const Panic&) {
    order += '!';
  }
  EXPECT_EQ(order, "21!");
}

}  // namespace
}  // namespace goro::test
