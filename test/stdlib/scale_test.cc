// Very many children, waiters, timers or links: nothing may recurse, stall or call up more threads.
#include <atomic>
#include <chrono>
#include <cstddef>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <stop_token>
#include <vector>

#include <goro/detail/sanitizers.h>

#include "anywhere.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

int many_links() { return scaled(100'000); }
// ThreadSanitizer takes each fiber for a thread.
int many_fibers() { return detail::tsan_present() ? 300 : scaled(20'000); }

// On a stack that a few hundred nested links would overflow.
void on_small_stack(const std::function<void()>& body) {
  run({.workers = 2}, [&] { go({.stack_size = std::size_t{128} * 1024}, body).join(); });
}

// Starts many fibers in `wait`, and calls `release` once all have begun.
void release_many(const std::function<void()>& wait, const std::function<void()>& release) {
  run({.workers = 2}, [&] {
    std::atomic<int> begun = 0;
    std::atomic<int> ended = 0;
    WaitGroup all;
    for (int count = 0; count < many_fibers(); ++count) all.go([&] { ++begun, wait(), ++ended; });
    await([&] { return begun == many_fibers(); });
    EXPECT_EQ(ended, 0);
    release();
    all.wait();
    EXPECT_EQ(ended, many_fibers());
    EXPECT_LT(stats().threads, 50U);
  });
}

TEST(WideTest, ChildrenThatUseTheTreeAsTheyWake) {
  const CancelableContext root = with_cancel(background());
  release_many(
      [&] {
        const CancelableContext child = with_timeout(root.ctx, 1h);
        child.ctx.done().recv();
        EXPECT_TRUE(absl::IsCancelled(root.ctx.err()));
        EXPECT_TRUE(absl::IsCancelled(with_cancel(child.ctx).ctx.err()));
        child.cancel();
      },
      root.cancel);
}

TEST(WideTest, ChildrenThatComeAndGoWhileTheirParentEnds) {
  run({.workers = 4}, [] {
    const CancelableContext root = with_cancel(background());
    std::vector<CancelableContext> children;
    for (int count = 0; count < many_links(); ++count) {
      children.push_back(with_timeout(root.ctx, 1h));
    }
    WaitGroup all;
    all.go([&] {
      for (auto child = children.rbegin(); child != children.rend(); ++child) child->cancel();
    });
    all.go([&] {
      std::vector<Context> late;
      while (root.ctx.err().ok()) late.push_back(with_cancel(root.ctx).ctx);
      for (const Context& ctx : late) ASSERT_TRUE(is_ready(ctx.done()));
    });
    root.cancel();
    for (const CancelableContext& child : children) ASSERT_TRUE(is_ready(child.ctx.done()));
    all.wait();
  });
}

TEST(WideTest, WaitersOfAGroup) {
  WaitGroup gate;
  gate.add(1);
  release_many([&] { gate.wait(); }, [&] { gate.done(); });
}

TEST(WideTest, WaitersOfACond) {
  Mutex mutex;
  Cond cond(mutex);
  bool is_open = false;
  release_many(
      [&] {
        const std::lock_guard guard(mutex);
        while (!is_open) cond.wait();
      },
      [&] {
        const std::lock_guard guard(mutex);
        is_open = true;
        cond.broadcast();
      });
}

TEST(WideTest, ReadersBehindAWriter) {
  RWMutex mutex;
  mutex.lock();
  release_many([&] { const std::shared_lock guard(mutex); }, [&] { mutex.unlock(); });
  EXPECT_TRUE(std::unique_lock(mutex, std::try_to_lock));
}

TEST(WideTest, WaitersThatOneReleaseOfASemaphoreServes) {
  Semaphore semaphore(many_fibers());
  semaphore.acquire(many_fibers());
  release_many([&] { semaphore.acquire(); }, [&] { semaphore.release(many_fibers()); });
  EXPECT_FALSE(semaphore.try_acquire());
}

// A wake-up of all takes the list whole, so an interrupted waiter may find that it has left it.
TEST(WideTest, WaitersThatAreInterruptedAsTheirGroupEnds) {
  run({.workers = 4}, [] {
    for (int round = 0; round < scaled(50); ++round) {
      constexpr int kWaiters = 100;
      WaitGroup gate;
      gate.add(1);
      std::atomic<int> left = 0;
      std::vector<Fiber> waiters;
      for (int count = 0; count < kWaiters; ++count) {
        waiters.push_back(go([&] {
          const auto leave = defer([&] { ++left; });
          gate.wait();
        }));
      }
      yield();
      const Fiber opener = go([&] { gate.done(); });
      for (auto next = waiters.rbegin(); next != waiters.rend(); ++next) next->interrupt();
      for (const Fiber& waiter : waiters) waiter.join();
      opener.join();
      EXPECT_EQ(left, kWaiters);
    }
  });
}

TEST(WideTest, AnErrGroupThatIsDroppedWithItsFibers) {
  run({.workers = 2}, [] {
    std::atomic<int> ended = 0;
    {
      ErrGroup group;
      for (int count = 0; count < many_fibers(); ++count) {
        group.go([&] {
          const auto end = defer([&] { ++ended; });
          sleep_for(1h);
          return absl::OkStatus();
        });
      }
    }
    EXPECT_EQ(ended, many_fibers());
  });
}

TEST(WideTest, TimersThatFireTogetherOrAreStopped) {
  run({.workers = 2}, [] {
    WaitGroup fired;
    std::vector<Timer> distant;
    for (int count = 0; count < many_fibers(); ++count) {
      fired.add(1);
      after_func(10ms, [&] { fired.done(); });
      distant.push_back(after_func(1h, [] { ADD_FAILURE(); }));
    }
    fired.wait();
    for (const Timer& timer : distant) ASSERT_TRUE(timer.stop());
  });
}

TEST(WideTest, FiberLocalsOfOneFiber) {
  const auto token = std::make_shared<int>();
  const std::deque<FiberLocal<std::pair<int, std::shared_ptr<int>>>> locals(
      static_cast<std::size_t>(many_links()));
  on_small_stack([&] {
    int number = 0;
    for (const auto& local : locals) *local = {++number, token};
    number = 0;
    for (const auto& local : locals) ASSERT_EQ(local->first, ++number);
  });
  EXPECT_EQ(token.use_count(), 1);
}

// Each link holds the one before it, and the first holds a token, which must be freed.
void expect_chain_is_freed(
    const std::function<std::function<void()>(std::function<void()>)>& link) {
  on_small_stack([&] {
    const auto token = std::make_shared<int>();
    std::function<void()> chain = [token] {};
    for (int count = 0; count < many_links(); ++count) chain = link(std::move(chain));
    EXPECT_EQ(token.use_count(), 2);
    chain = nullptr;
    EXPECT_EQ(token.use_count(), 1);
  });
}

TEST(DeepTest, ContextsThatAreEachOthersValues) {
  expect_chain_is_freed([](std::function<void()> older) -> std::function<void()> {
    return [ctx = with_value(background(), 0, std::move(older))] {};
  });
}

TEST(DeepTest, TimersWhoseFunctionsHoldEachOther) {
  expect_chain_is_freed([](std::function<void()> older) -> std::function<void()> {
    const Timer timer = after_func(1h, std::move(older));
    timer.stop();
    return [timer] {};
  });
}

TEST(DeepTest, ContextsWhoseFunctionsHoldEachOther) {
  expect_chain_is_freed([](std::function<void()> older) -> std::function<void()> {
    const Context ctx = with_cancel(background()).ctx;
    after_func(ctx, std::move(older));
    return [ctx] {};
  });
}

TEST(DeepTest, ContextsThatEndEachOtherThroughStopTokens) {
  on_small_stack([] {
    const CancelableContext first = with_cancel(background());
    Context last = first.ctx;
    for (int count = 0; count < many_links(); ++count) {
      last = with_stop_token(background(), to_stop_token(last)).ctx;
    }
    EXPECT_TRUE(last.err().ok());
    first.cancel();
    EXPECT_TRUE(absl::IsCancelled(last.err()));
  });
}

TEST(DeepDeathTest, FiberLocalsThatReviveEachOtherAreReported) {
  struct Phoenix {
    ~Phoenix() {
      static const FiberLocal<Phoenix> local;
      local.get();
    }
  };
  EXPECT_EXIT(run([] { Phoenix(); }), testing::ExitedWithCode(2),
              "destructors of FiberLocal values");
}

// done() and chan() lend a named owner's handle, and give one away for a temporary.
TEST(LentHandleTest, OutlivesATemporaryOwnerAndIsKeptByASelector) {
  simulated([] {
    const auto& done = with_timeout(background(), 1s).ctx.done();
    auto&& tick = Timer(2s).chan();
    auto kept = on_recv(Ticker(3s).chan());
    Selector selector;
    {
      const Context ctx = with_timeout(background(), 4s).ctx;
      const Timer timer(5s);
      selector.add(on_recv(timer.chan()));
      selector.add(on_recv(ctx.done()));
      EXPECT_EQ(&ctx.done(), &ctx.done());
    }
    EXPECT_FALSE(done.recv());
    EXPECT_TRUE(tick.recv());
    EXPECT_EQ(select(kept), 0);
    EXPECT_EQ(selector.select(), 1);
  });
}

}  // namespace
}  // namespace goro::test
