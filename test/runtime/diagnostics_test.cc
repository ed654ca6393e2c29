// Deadlock reports, dumps and counts.
#include <atomic>
#include <vector>

#include <absl/strings/str_format.h>

#include "helpers.h"
#include "support/everywhere.h"

namespace goro::test {

// Outside the anonymous namespace, so that every compiler keeps the name.
[[gnu::noinline]] int wait_in_named_function(const Chan<int>& channel) {
  return channel.recv().value_or(0) + 1;
}

namespace {

using namespace std::chrono_literals;

std::string here(int line) { return "diagnostics_test.cc:" + std::to_string(line); }

TEST(DeadlockTest, SaysWhoWaitsForWhatAndWhere) {
  for (const int workers : {1, 2, 8}) {
    bool unwound = false;
    const int line = __LINE__;
    const std::string report = message_of<Deadlock>([&] {
      run({.workers = workers}, [&] {
        const auto guard = defer([&] { unwound = true; });
        go({.name = "stuck sender"}, [] { make_chan<int>().send(1); });
        select(on_recv(make_chan<int>()));
      });
    });
    EXPECT_TRUE(contains(report, "\"stuck sender\": waiting in chan send"));
    EXPECT_TRUE(contains(report, here(line + 4) + "\n  spawned at"));
    EXPECT_TRUE(contains(report, "\"main\": waiting in select"));
    EXPECT_TRUE(contains(report, here(line + 5)));
    EXPECT_TRUE(unwound);
  }
}

TEST(DeadlockTest, ListsTheCasesOfASelect) {
  const auto in = make_chan<int>();
  const auto out = make_chan<int>();
  const auto on = [](const Chan<int>& channel) {
    return absl::StrFormat(" on %p\n", detail::ChanAccess::ref(channel).get());
  };
  const std::string report = message_of<Deadlock>(
      [&] { run([&] { select(on_recv(in), on_recv(Chan<int>()), on_send(out, 1)); }); });
  EXPECT_TRUE(contains(report, "\n  case 0: chan receive" + on(in) + "  case 1: nil chan\n" +
                                   "  case 2: chan send" + on(out) + "  spawned at"));
}

TEST(DeadlockTest, IsFoundOnceTimersAndThreadsAreGone) {
  const auto deadlock_after = [](const std::function<void()>& prelude) {
    return message_of<Deadlock>([&] {
      run([&] {
        prelude();
        Chan<int>().recv();
      });
    });
  };
  EXPECT_TRUE(contains(deadlock_after([] { sleep_for(5ms); }), "nil chan"));
  EXPECT_TRUE(
      contains(deadlock_after([] { std::thread([] { sleep_for(20ms); }).detach(); }), "nil"));
  EXPECT_TRUE(contains(deadlock_after([] {
                         auto late = make_chan<int>();
                         go([late] { sleep_for(2ms), late.close(); });
                         select(on_recv(late), on_timeout(1h));
                       }),
                       "nil chan"));
  EXPECT_TRUE(contains(deadlock_after([] {
                         const auto pinned = lock_os_thread();
                         select();
                       }),
                       "select (no cases)"));
}

TEST(DeadlockTest, IsNotHiddenByIdleRuntimesOrWaitingThreads) {
  go([] {}).join();  // starts the default runtime
  auto release = make_chan<Unit>();
  std::thread waiting([release] { release.recv(); });
  EXPECT_THROW(run([] { select(); }), Deadlock);
  run([] { EXPECT_THROW(run([] { select(); }), Deadlock); });
  release.close();
  waiting.join();
}

TEST(DeadlockTest, IsNotReportedWhileSomeoneCouldSend) {
  const std::vector<std::function<void(const Chan<int>&)>> senders = {
      [](const Chan<int>& to) { std::this_thread::sleep_for(30ms), to.send(1); },
      [](const Chan<int>& to) { go([to] { sleep_for(30ms), to.send(1); }); },
      [](const Chan<int>& to) { run([&] { sleep_for(30ms), to.send(1); }); },
      [](const Chan<int>& to) { select(on_timeout(30ms)), to.send(1); }};
  for (const auto& sender : senders) {
    auto channel = make_chan<int>();
    std::thread thread(sender, channel);
    EXPECT_EQ(run([&] { return channel.recv(); }), 1);
    thread.join();
  }
}

using DumpTest = Everywhere;
GORO_TEST_ON_FIBERS(DumpTest);

TEST_P(DumpTest, ShowsEachFibersWaitAndSpawnSite) {
  run([] {
    auto channel = make_chan<int>();
    const int line = __LINE__;
    const Fiber fiber = go({.name = "w"}, [=] { EXPECT_EQ(wait_in_named_function(channel), 3); });
    wait_until_dump_shows("\"w\": waiting");
    const std::string dump = dump_fibers();
    EXPECT_TRUE(
        contains(dump, "fiber " + std::to_string(fiber.id()) + " \"w\": waiting in chan r"));
    EXPECT_TRUE(contains(dump, here(line + 1)));
    EXPECT_TRUE(contains(dump, "\"main\": running"));
    channel.send(2);
    fiber.join();
  });
}

TEST_P(DumpTest, NamesTheFunctionsOnAParkedStack) {
  run([] {
    auto channel = make_chan<int>();
    const Fiber fiber = go([=] { EXPECT_EQ(wait_in_named_function(channel), 3); });
    wait_until_dump_shows("wait_in_named_function");
    std::string from_outside;
    blocking([&] { std::thread([&] { from_outside = dump_fibers(); }).join(); });
    EXPECT_TRUE(contains(from_outside, "wait_in_named_function"));
    channel.send(2);
    fiber.join();
  });
}

TEST_P(DumpTest, DisturbsNoFiber) {
  run([] {
    constexpr int kValues = 2000;
    auto values = make_chan<int>();
    std::atomic<int> received = 0;
    WaitGroup group;
    for (int pair = 0; pair < 4; ++pair) {
      group.go([&] {
        for (int count = 0; count < kValues; ++count) values.send(1);
      });
      group.go([&] {
        for (int count = 0; count < kValues; ++count) received += values.recv().value_or(0);
      });
    }
    std::thread dumper([&] {
      while (received < 4 * kValues) dump_fibers();
    });
    group.wait();
    dumper.join();
    EXPECT_EQ(received, 4 * kValues);
  });
}

TEST_P(DumpTest, StatsCountWhatIsInUse) {
  run([] {
    const Stats before = stats();
    EXPECT_EQ(before.fibers, 1U);
    EXPECT_EQ(before.stacks, 1U);
    EXPECT_EQ(before.workers, static_cast<std::size_t>(GetParam()));

    auto gate = make_chan<Unit>();
    for (int count = 0; count < 50; ++count) go([gate] { gate.recv(); });
    EXPECT_EQ(stats().fibers, 51U);
    eventually([&] { return stats().stacks == 51 && stats().segments > before.segments; });
    gate.close();
    eventually([] { return stats().fibers == 1 && stats().stacks == 1; });
  });
}

TEST(StatsTest, CountsSteals) {
  run({.workers = 2}, [] {
    // A spare thread may get there first, which is no steal.
    while (stats().steals == 0) {
      std::atomic<bool> ran = false;
      const Fiber fiber = go([&] { ran = true; });
      while (!ran) {
      }
      fiber.join();
    }
    EXPECT_GE(stats().threads, 2U);
  });
}

}  // namespace
}  // namespace goro::test
