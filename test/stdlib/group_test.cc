// WaitGroup and ErrGroup.
#include <algorithm>
#include <array>
#include <atomic>
#include <memory>
#include <stdexcept>
#include <string>

#include "anywhere.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

using GroupTest = Anywhere;
GORO_TEST_ANYWHERE(GroupTest);

TEST_P(GroupTest, EveryWaiterSeesAllTheWorkEachTimeTheGroupIsReused) {
  run([] {
    WaitGroup group;
    group.wait();
    std::array<int, 3> work = {};
    for (int round = 1; round <= rounds(200); ++round) {
      group.add(work.size());
      in_parallel(5, [&](int index) {
        if (index < 2) {
          group.wait();
          EXPECT_EQ(work[0] + work[1] + work[2], 3 * round);
        } else {
          ++work.at(static_cast<std::size_t>(index - 2));
          group.done();
        }
      });
    }
  });
}

TEST_P(GroupTest, AWaitGroupMayBeReusedOrDestroyedAsSoonAsWaitReturns) {
  run([] {
    WaitGroup reused;
    int finished = 0;
    for (int round = 1; round <= rounds(1000); ++round) {
      reused.go([&] { ++finished; });
      reused.wait();
      ASSERT_EQ(finished, round);
    }
    for (int round = 0; round < rounds(500); ++round) {
      auto* group = new WaitGroup;
      group->add(1);
      destroy_when_seen<WaitGroup>(
          group, [](WaitGroup& g) { g.done(); }, [](WaitGroup& g) { g.wait(); });
    }
  });
}

TEST_P(GroupTest, FunctionsAreDestroyedBeforeWaitReturns) {
  run([] {
    int destroyed = 0;
    const auto slow_delete = [](int* count) { yield(), ++*count; };
    using Witness = std::unique_ptr<int, decltype(slow_delete)>;
    WaitGroup group;
    group.go([witness = Witness(&destroyed)] {});
    group.wait();
    EXPECT_EQ(destroyed, 1);
    ErrGroup errors;
    errors.go([witness = Witness(&destroyed)] { return absl::OkStatus(); });
    EXPECT_TRUE(errors.wait().ok());
    EXPECT_EQ(destroyed, 2);
  });
}

TEST_P(GroupTest, AnInterruptRacingWithDoneLosesNeither) {
  run([] {
    for (int round = 0; round < rounds(500); ++round) {
      WaitGroup group;
      group.add(1);
      bool interrupted = false;
      const Fiber waiter = go([&] {
        try {
          group.wait();
          select();
        } catch (const Interrupted&) {
          interrupted = true;
        }
      });
      in_parallel(2, [&](int index) { index == 0 ? group.done() : waiter.interrupt(); });
      waiter.join();
      ASSERT_TRUE(interrupted);
    }
  });
}

TEST_P(GroupTest, TheFirstErrorCancelsTheOthersAndIsTheResult) {
  run([] {
    const absl::Status failure = absl::NotFoundError("no such page");
    ErrGroup group(background());
    const Context ctx = group.context();
    for (int index = 0; index < 4; ++index) {
      group.go([ctx] { return ctx.done().recv(), ctx.err(); });
    }
    group.go([] { return absl::NotFoundError("no such page"); });
    EXPECT_EQ(group.wait(), failure);
    EXPECT_EQ(group.wait(), failure);
    EXPECT_EQ(ctx.cause(), failure);
    EXPECT_TRUE(absl::IsCancelled(ctx.err()));
  });
}

TEST_P(GroupTest, TheLimitHoldsAndEveryFunctionRuns) {
  run([] {
    ErrGroup group;
    group.set_limit(3);
    std::atomic<int> running = 0;
    std::atomic<int> finished = 0;
    in_parallel(2, [&](int) {
      for (int round = 0; round < rounds(300); ++round) {
        group.go([&] {
          EXPECT_LE(++running, 3);
          yield();
          --running;
          ++finished;
          return absl::OkStatus();
        });
      }
    });
    EXPECT_TRUE(group.wait().ok());
    EXPECT_EQ(finished, 2 * rounds(300));
  });
}

TEST_P(GroupTest, DestroyingAnErrGroupStopsItsFibersAndWaitsForThem) {
  run([] {
    std::array<bool, 2> ended = {};
    {
      ErrGroup group(background());
      group.go([&, ctx = group.context()] {
        while (ctx.err().ok()) yield();
        ended[0] = true;
        return ctx.err();
      });
      group.go([&] {
        const auto guard = defer([&] { ended[1] = true; });
        select();
        return absl::OkStatus();
      });
    }
    EXPECT_TRUE(ended[0] && ended[1]);
  });
}

TEST(WaitGroup, ACounterOutOfRangePanicsAndStaysAsItWas) {
  WaitGroup group;
  EXPECT_EQ(panic_of([&] { group.done(); }), "sync: negative WaitGroup counter");
  group.add(2);
  EXPECT_EQ(panic_of([&] { group.add(-3); }), "sync: negative WaitGroup counter");
  EXPECT_EQ(panic_of([&] { group.add(INT64_MIN); }), "sync: negative WaitGroup counter");
  EXPECT_EQ(panic_of([&] { group.add(INT32_MAX); }), "sync: WaitGroup counter overflow");
  EXPECT_EQ(panic_of([&] { group.add(INT64_MAX); }), "sync: WaitGroup counter overflow");
  group.add(-2);
  group.wait();
}

TEST(WaitGroup, AFunctionThatCannotBeCopiedIsNotCounted) {
  struct Throwing {
    Throwing() = default;
    Throwing(const Throwing&) { throw std::runtime_error("copy"); }
    absl::Status operator()() const { return absl::OkStatus(); }
  } const function;
  simulated([&] {
    WaitGroup group;
    EXPECT_THROW(group.go(function), std::runtime_error);
    group.wait();
    ErrGroup errors;
    EXPECT_THROW(errors.try_go(function), std::runtime_error);
    EXPECT_TRUE(errors.wait().ok());
  });
}

TEST(WaitGroup, ReleasesManyWaiters) {
  const int count = scaled(1500);
  goro::run({.workers = 2}, [&] {
    WaitGroup gate;
    WaitGroup arrived;
    WaitGroup all;
    std::atomic<int> passed = 0;
    gate.add(1);
    arrived.add(count);
    for (int index = 0; index < count; ++index) {
      all.go([&] {
        arrived.done();
        gate.wait();
        ++passed;
      });
    }
    arrived.wait();
    EXPECT_EQ(passed, 0);
    gate.done();
    all.wait();
    EXPECT_EQ(passed, count);
  });
}

TEST(WaitGroup, MembersAndParkedWaitersMayOutliveIt) {
  simulated([] {
    auto group = std::make_unique<WaitGroup>();
    const Fiber member = group->go([] { select(); });
    group->add(1);
    const Fiber waiter = go([raw = group.get()] { EXPECT_THROW(raw->wait(), Interrupted); });
    settle();
    group.reset();
    member.interrupt();
    waiter.interrupt();
    member.join();
    waiter.join();
  });
}

TEST(WaitGroup, AnInterruptedOwnerStaysUntilInterruptedWorkersAreDone) {
  simulated([] {
    bool worker_done = false;
    const Fiber owner = go([&] {
      const auto check = defer([&] { EXPECT_TRUE(worker_done); });
      WaitGroup group;
      group.add(1);
      go([&] {
        sleep_for(10ms);
        worker_done = true;
        group.done();
      });
      group.wait();
    });
    settle();
    owner.interrupt();
    owner.join();
  });
}

TEST(WaitGroup, AnInterruptedOwnerDoesNotStayForACountThatNeverFalls) {
  const int line = __LINE__ + 5;
  bool unwound = false;
  const std::string report = deadlock_of([&] {
    const auto guard = defer([&] { unwound = true; });
    WaitGroup group;
    group.add(1), group.wait();
  });
  EXPECT_TRUE(contains(report, "WaitGroup::wait")) << report;
  EXPECT_TRUE(contains(report, "group_test.cc:" + std::to_string(line))) << report;
  EXPECT_TRUE(unwound);
}

TEST(GroupsDeathTest, WaitDoesNotReturnPastAnEscapedException) {
  const auto crash = []() -> absl::Status { throw std::runtime_error("boom"); };
  const auto with = [&](auto group) {
    group->go(crash);
    static_cast<void>(group->wait());
    std::_Exit(0);
  };
  EXPECT_EXIT(goro::run({.workers = 2}, [&] { with(std::make_unique<WaitGroup>()); }),
              testing::ExitedWithCode(2), "boom");
  EXPECT_EXIT(goro::run({.workers = 2}, [&] { with(std::make_unique<ErrGroup>()); }),
              testing::ExitedWithCode(2), "boom");
}

TEST(ErrGroup, ItsContextEndsWithItsParentOrWhenWaitReturns) {
  simulated([] {
    const auto [parent, cancel] = with_cancel(background());
    ErrGroup finished(parent);
    ErrGroup cancelled(parent);
    EXPECT_TRUE(finished.wait().ok());
    EXPECT_TRUE(absl::IsCancelled(finished.context().err()));
    EXPECT_TRUE(cancelled.context().err().ok());
    cancel();
    EXPECT_TRUE(absl::IsCancelled(cancelled.context().err()));
    EXPECT_EQ(ErrGroup().context(), background());
  });
}

TEST(ErrGroup, AtTheLimitTryGoFailsAndKeepsItsFunction) {
  simulated([] {
    ErrGroup group;
    group.set_limit(1);
    EXPECT_TRUE(group.try_go([] { return sleep_for(1s), absl::OkStatus(); }));
    auto second = [code = std::make_unique<int>(7)] {
      return absl::InternalError(std::to_string(*code));
    };
    EXPECT_FALSE(group.try_go(std::move(second)));
    EXPECT_TRUE(contains(panic_of([&] { group.set_limit(2); }), "modify limit while 1 fibers"));
    group.go(std::move(second));  // NOLINT(bugprone-use-after-move): that is the point.
    EXPECT_EQ(group.wait(), absl::InternalError("7"));
    group.set_limit(0);
    EXPECT_FALSE(group.try_go([] { return absl::OkStatus(); }));
  });
}

TEST(ErrGroup, AnInterruptedWaitHasNoEffect) {
  simulated([] {
    ErrGroup group(background());
    group.go([] { return sleep_for(1s), absl::AbortedError("late"); });
    const Fiber waiter = go([&] { EXPECT_THROW(group.wait().IgnoreError(), Interrupted); });
    waiter.interrupt();
    waiter.join();
    EXPECT_TRUE(group.context().err().ok());
    EXPECT_EQ(group.wait(), absl::AbortedError("late"));
  });
}

TEST(ErrGroup, AnInterruptedFunctionHasFailed) {
  ErrGroup group;
  group.go([]() -> absl::Status { throw Interrupted(); });
  EXPECT_TRUE(absl::IsCancelled(group.wait()));
}

TEST(ErrGroup, MayBeOwnedByItsFibers) {
  simulated([] {
    auto group = std::make_shared<ErrGroup>(background());
    const Context ctx = group->context();
    for (int index = 0; index < 2; ++index) {
      group->go([group] { return sleep_for(1s), absl::OkStatus(); });
    }
    const auto start = Clock::now();
    group.reset();
    ctx.done().recv();
    EXPECT_EQ(Clock::now() - start, 1s);
  });
}

}  // namespace
}  // namespace goro::test
