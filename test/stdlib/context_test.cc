#include <atomic>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "anywhere.h"
#include "heap.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

using ContextTest = Anywhere;
GORO_TEST_ANYWHERE(ContextTest);

TEST_P(ContextTest, CancellingRacesWithDerivingAndEveryViewAgrees) {
  run([] {
    for (int round = 0; round < rounds(100); ++round) {
      const CancelableContext root = with_cancel(background());
      in_parallel(5, [&](int index) {
        if (index >= 3) return root.cancel(absl::AbortedError(std::to_string(index)));
        const Context child = with_timeout(with_cancel(root.ctx).ctx, 1h).ctx;
        with_cancel(child).cancel();
        if (index == 0) {
          while (root.ctx.err().ok()) yield();
          EXPECT_TRUE(is_ready(child.done()));
        } else {
          child.done().recv();
        }
        EXPECT_TRUE(absl::IsCancelled(child.err()));
        EXPECT_TRUE(absl::IsAborted(child.cause()));
        EXPECT_EQ(child.cause(), root.ctx.cause());
      });
    }
  });
}

TEST_P(ContextTest, ADeadlineRacesWithCancelAndOneWinsForGood) {
  run([] {
    for (int round = 0; round < rounds(200); ++round) {
      const auto [ctx, cancel] = with_timeout(background(), round % 20 * 5us);
      const Actor canceller = spawn([own = cancel] { sleep_for(10us), own(); });
      ctx.done().recv();
      const absl::Status first = ctx.err();
      cancel();
      ASSERT_EQ(ctx.err(), first);
      ASSERT_TRUE(absl::IsCancelled(first) ||
                  (absl::IsDeadlineExceeded(first) && Clock::now() >= ctx.deadline()));
    }
  });
}

TEST_P(ContextTest, EitherStopSucceedsOrTheFunctionRuns) {
  run([] {
    for (int round = 0; round < rounds(200); ++round) {
      const auto [ctx, cancel] = with_cancel(background());
      const auto outcome = make_chan<Unit>(2);
      const StopFunc stop = after_func(ctx, [outcome] { outcome.send({}); });
      {
        const Actor canceller = spawn(cancel);
        if (round % 2 == 0) yield();
        if (stop()) outcome.send({});
      }
      outcome.recv();
      ASSERT_FALSE(stop());
      ASSERT_EQ(outcome.len(), 0U);
    }
  });
}

TEST_P(ContextTest, ItsHandlesMayBeDestroyedOnceItsEndIsSeen) {
  run([] {
    for (int round = 0; round < rounds(300); ++round) {
      destroy_when_seen<CancelableContext>(
          new CancelableContext(with_cancel(background())),
          [](CancelableContext& c) { c.cancel(); },
          [](CancelableContext& c) { c.ctx.done().recv(); });
    }
  });
}

TEST_P(ContextTest, StopTokensCrossInBothDirections) {
  run([] {
    for (int round = 0; round < rounds(100); ++round) {
      std::stop_source source;
      const CancelableContext bridged = with_stop_token(background(), source.get_token());
      const std::stop_token token = to_stop_token(bridged.ctx);
      EXPECT_FALSE(token.stop_requested());
      in_parallel(1 + round % 2, [&](int index) {
        index == 0 ? static_cast<void>(source.request_stop()) : bridged.cancel();
      });
      EXPECT_TRUE(absl::IsCancelled(bridged.ctx.err()));
      EXPECT_TRUE(token.stop_requested());
      EXPECT_TRUE(absl::IsCancelled(with_stop_token(background(), token).ctx.err()));
    }
  });
}

TEST(Context, AStopCallbackMayParkAfterADeadline) {
  simulated([] {
    const auto start = Clock::now();
    const auto stopped = make_chan<Unit>();
    const std::stop_token token = to_stop_token(with_timeout(background(), 1s).ctx);
    const std::stop_callback callback(token, [stopped] { stopped.send({}); });
    sleep_for(2s);
    stopped.recv();
    settle();
    EXPECT_LT(Clock::now() - start, 3s);
  });
}

TEST(Context, BackgroundNeverEnds) {
  const Context ctx = background();
  EXPECT_FALSE(ctx.done());
  EXPECT_TRUE(ctx.err().ok());
  EXPECT_TRUE(ctx.cause().ok());
  EXPECT_FALSE(ctx.deadline());
  EXPECT_EQ(ctx.value<int>("key"), nullptr);
  EXPECT_TRUE(after_func(ctx, [] { ADD_FAILURE() << "it ran"; })());
}

TEST(Context, CancellationFlowsDownOnlyAndTheFirstCauseStays) {
  const auto [root, cancel_root] = with_cancel(background());
  const auto [child, cancel_child] = with_cancel(root);
  const Context sibling = with_value(with_cancel(root).ctx, "key", 1);
  const auto grandchild_done = with_cancel(child).ctx.done();
  {
    const auto guard = defer(cancel_child);
  }
  EXPECT_TRUE(is_ready(grandchild_done)) << "only its channel was kept";
  EXPECT_TRUE(root.err().ok());
  EXPECT_FALSE(is_ready(sibling.done()));
  EXPECT_EQ(sibling.done(), sibling.done());

  absl::Status cause = absl::UnavailableError("draining");
  cause.SetPayload("detail", absl::Cord("kept"));
  cancel_root(cause);
  cancel_root(absl::InternalError("too late"));
  EXPECT_EQ(sibling.err(), absl::CancelledError("context canceled"));
  EXPECT_EQ(sibling.cause(), cause);
  EXPECT_EQ(child.cause(), child.err());
  EXPECT_EQ(with_timeout(root, 1h).ctx.cause(), cause) << "born ended";
}

TEST(Context, TheEarliestDeadlineWinsAndCostsNoFiber) {
  simulated([] {
    const auto start = Clock::now();
    const Context parent = with_deadline(background(), start + 2s).ctx;
    const Context later = with_timeout(parent, 1h).ctx;
    const Context sooner = with_timeout(parent, 1s).ctx;
    EXPECT_EQ(stats().fibers, 1U);
    EXPECT_EQ(later.deadline(), start + 2s);
    EXPECT_EQ(sooner.deadline(), start + 1s);
    sooner.done().recv();
    EXPECT_EQ(Clock::now(), start + 1s);
    EXPECT_TRUE(later.err().ok());
    later.done().recv();
    EXPECT_EQ(Clock::now(), start + 2s);
    EXPECT_EQ(later.cause(), absl::DeadlineExceededError("context deadline exceeded"));
  });
}

TEST(Context, ExtremeDeadlinesSaturate) {
  using std::chrono::system_clock;
  const Context root = background();
  EXPECT_TRUE(absl::IsDeadlineExceeded(with_timeout(root, 0s).ctx.err()));
  EXPECT_TRUE(absl::IsDeadlineExceeded(with_timeout(root, std::chrono::hours::min()).ctx.err()));
  EXPECT_TRUE(absl::IsDeadlineExceeded(with_deadline(root, system_clock::now() - 1s).ctx.err()));
  EXPECT_TRUE(with_timeout(root, std::chrono::hours::max()).ctx.err().ok());
}

TEST(Context, ADeadlineOutlivesTheRuntimeThatSetIt) {
  const Context ctx =
      goro::run({.workers = 1}, [] { return with_timeout(background(), 20ms).ctx; });
  ctx.done().recv();
  EXPECT_TRUE(absl::IsDeadlineExceeded(ctx.err()));
}

TEST(Context, ValuesAreFoundByTheKeysTypeAndValue) {
  struct UserKey {};
  struct OtherKey {};
  const auto [root, cancel] = with_timeout(background(), 1h);
  const Context outer = with_value(with_value(root, UserKey{}, "ada"), "id", 1);
  const Context inner =
      with_value(with_value(outer, std::string("id"), 2), 7, std::make_unique<int>(3));
  const Context detached = without_cancel(with_cancel(inner).ctx);
  cancel();

  EXPECT_EQ(*outer.value<int>(std::string_view("id")), 1);
  EXPECT_EQ(*detached.value<int>("id"), 2);
  EXPECT_EQ(*detached.value<std::string>(UserKey{}), "ada");
  EXPECT_EQ(**detached.value<std::unique_ptr<int>>(7), 3);
  EXPECT_EQ(detached.value<std::unique_ptr<int>>(7L), nullptr);
  EXPECT_EQ(detached.value<std::string>(OtherKey{}), nullptr);
  EXPECT_EQ(detached.value<long>("id"), nullptr);
  EXPECT_FALSE(inner.err().ok());
  EXPECT_TRUE(detached.err().ok());
  EXPECT_FALSE(detached.done());
  EXPECT_FALSE(detached.deadline());
}

TEST(Context, AfterFuncOnAnEndedContextStartsAtOnceOnItsOwnFiber) {
  simulated([] {
    const auto ran = make_chan<Unit>();
    const StopFunc stop = after_func(with_timeout(background(), 0s).ctx, [ran] { ran.send({}); });
    EXPECT_FALSE(stop());
    ran.recv();
  });
}

TEST(Context, WhatHasEndedLeavesItsParent) {
  goro::run({.workers = 1}, [] {
    const Context parent = with_cancel(background()).ctx;
    const std::stop_source source;
    expect_flat_heap([&] {
      with_timeout(parent, 1h).cancel();
      with_stop_token(parent, source.get_token()).cancel();
      after_func(parent, [] {})();
    });
  });
}

TEST(Context, ATreeThatNothingCanCancelIsFreed) {
  const auto captured = std::make_shared<int>();
  {
    const Context root = with_cancel(background()).ctx;
    after_func(with_cancel(root).ctx, [captured] { ADD_FAILURE() << "it ran"; });
    EXPECT_EQ(captured.use_count(), 2);
  }
  EXPECT_EQ(captured.use_count(), 1);
}

TEST(Context, ADeepChainIsCancelledAndDestroyedOnASmallStack) {
  goro::run({.workers = 1, .stack_size = 64 * 1024}, [] {
    for (const bool cancelled : {true, false}) {
      const auto captured = std::make_shared<int>();
      {
        const auto [root, cancel] = with_cancel(with_value(background(), "oldest", captured));
        Context leaf = root;
        for (int depth = 0; depth < scaled(100'000); ++depth) {
          leaf = with_value(with_cancel(leaf).ctx, depth, depth);
        }
        if (cancelled) cancel();
        EXPECT_EQ(leaf.err().ok(), !cancelled);
        EXPECT_EQ(*leaf.value<int>(0), 0);
      }
      EXPECT_EQ(captured.use_count(), 1);
    }
  });
}

}  // namespace
}  // namespace goro::test
