// run(): results, shutdown, options and embedding.
#include <sched.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <map>
#include <memory>
#include <vector>

#include "helpers.h"
#include "os/cpu_quota.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

TEST(RunTest, ReturnsTheResultOrRethrows) {
  EXPECT_EQ(*run([] { return std::make_unique<int>(4); }), 4);
  int target = 0;
  EXPECT_EQ(&run([&]() -> int& { return target; }), &target);
  EXPECT_EQ(message_of<std::range_error>([] { run([] { throw std::range_error("r"); }); }), "r");
}

TEST(RunTest, UnwindsTheRemainingFibers) {
  for (const int workers : {1, 2, 8}) {
    std::atomic<int> unwound = 0;
    const auto wait_forever = [&] {
      const auto guard = defer([&] { ++unwound; });
      select();
    };
    run({.workers = workers, .shutdown_grace = 1h}, [&] {
      for (int count = 0; count < 20; ++count) go(wait_forever);
      sleep_for(1ms);
      for (int count = 0; count < 20; ++count) go(wait_forever);
      go([&] {
        const auto spawn_while_unwinding = defer([&] { go(wait_forever).join(); });
        sleep_for(1h);
      });
    });
    EXPECT_EQ(unwound, 41);
  }
}

TEST(RunTest, TimersOutliveTheirRuntime) {
  const Context context = run([] { return with_timeout(background(), 20ms).ctx; });
  EXPECT_EQ(context.done().recv(), std::nullopt);
}

// In a child process, since an abandoned runtime stays for good.
void abandon_two_fibers() {
  static std::atomic<bool> released = false;
  static std::atomic<int> seen = 0;
  run({.shutdown_grace = 10ms}, [] {
    auto started = make_chan<Unit>();
    go({.name = "deaf"}, [] {
      try {
        select();
      } catch (const Interrupted&) {
        sleep_for(1h);
      }
    });
    go({.name = "spinner"}, [started] {
      const volatile int on_stack = 7;
      started.close();
      while (!released) sched_yield();
      seen = on_stack;
    });
    started.recv();
  });
  released = true;
  while (seen == 0) sched_yield();
  _exit(seen);
}

TEST(RunDeathTest, NamesAndAbandonsFibersThatOutlastTheGrace) {
  EXPECT_EXIT(abandon_two_fibers(), testing::ExitedWithCode(7),
              "shutdown_grace.*\"deaf\".*run_test.cc.*\"spinner\": running");
}

// The main fiber uses its caller's frame, so it must not go on when the lock comes free.
void deadlock_while_holding_the_thread(bool in_blocking_call) {
  static Mutex mutex;
  mutex.lock();
  const auto wait = [] {
    mutex.lock();
    _exit(1);
  };
  try {
    run([&] {
      if (in_blocking_call) blocking(wait);
      const auto guard = lock_os_thread();
      wait();
    });
  } catch (const Deadlock&) {
    mutex.unlock();
    sleep_for(20ms);
    _exit(7);
  }
}

TEST(RunDeathTest, ADeadlockedMainFiberThatHoldsItsThreadIsAbandoned) {
  EXPECT_EXIT(deadlock_while_holding_the_thread(false), testing::ExitedWithCode(7), "abandoned");
  EXPECT_EXIT(deadlock_while_holding_the_thread(true), testing::ExitedWithCode(7), "abandoned");
}

TEST(RunTest, RuntimesShareAChannelAndNest) {
  auto numbers = make_chan<int>();
  std::thread sender([numbers] {
    run({.workers = 2}, [&] {
      for (int number = 1; number <= 1000; ++number) numbers.send(number);
      numbers.close();
    });
  });
  const int sum = run({.workers = 1}, [&] {
    auto forwarded = make_chan<int>(4);
    go([&] {
      for (const int number : numbers) forwarded.send(number);
      forwarded.close();
    });
    return run({.workers = 1}, [&] {
      int total = 0;
      for (const int number : forwarded) total += number;
      return total;
    });
  });
  sender.join();
  EXPECT_EQ(sum, 500500);
}

// No other thread reads the environment.
TEST(OptionsTest, ABadValueIsNamed) {
  const auto error = [](const Options& options) {
    return message_of<Panic>([&] { run(options, [] {}); });
  };
  EXPECT_TRUE(contains(error({.workers = -1}), "Options::workers is -1"));
  EXPECT_TRUE(contains(error({.workers = 1 << 20}), "Options::workers"));
  EXPECT_TRUE(contains(error({.stack_size = 0}), "Options::stack_size is 0"));
  EXPECT_TRUE(contains(error({.stack_size = SIZE_MAX}), "Options::stack_size"));
  EXPECT_TRUE(contains(error({.shutdown_grace = -1s}), "Options::shutdown_grace"));
  for (const std::string value : {"0", "-2", "many", "3x", "99999999999"}) {
    setenv("GORO_WORKERS", value.c_str(), 1);
    EXPECT_TRUE(contains(error({}), "GORO_WORKERS is \"" + value + '"'));
  }
  setenv("GORO_WORKERS", "5", 1);
  EXPECT_EQ(run([] { return stats().workers; }), 5U);
  EXPECT_EQ(run({.workers = 3}, [] { return stats().workers; }), 3U);
  unsetenv("GORO_WORKERS");
}

TEST(OptionsTest, WorkersFollowAffinity) {
  std::thread([] {
    cpu_set_t one = {};
    CPU_SET(static_cast<std::size_t>(sched_getcpu()), &one);
    ASSERT_EQ(sched_setaffinity(0, sizeof(one), &one), 0);
    EXPECT_EQ(run([] { return stats().workers; }), 1U);
  }).join();
}

std::optional<int> limit_with(const std::map<std::string, std::string>& files) {
  const std::filesystem::path root = testing::TempDir() + "cgroup" + std::to_string(getpid());
  for (const auto& [path, text] : files) {
    std::filesystem::create_directories((root / path).parent_path());
    std::ofstream(root / path) << text;
  }
  const auto remove = defer([&] { std::filesystem::remove_all(root); });
  return detail::cgroup_cpu_limit(root);
}

TEST(OptionsTest, WorkersFollowTheCgroupQuota) {
  EXPECT_EQ(limit_with({{"proc/self/cgroup", "0::/a/b\n"},
                        {"sys/fs/cgroup/a/b/cpu.max", "max 100000\n"},
                        {"sys/fs/cgroup/a/cpu.max", "250000 100000\n"},
                        {"sys/fs/cgroup/cpu.max", "800000 100000\n"}}),
            3);
  EXPECT_EQ(limit_with({{"proc/self/cgroup", "3:cpuset:/\n2:cpu,cpuacct:/not/mounted\n"},
                        {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "10000\n"},
                        {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n"}}),
            1);
  EXPECT_EQ(limit_with({{"proc/self/cgroup", "garbage\n1:cpu:/\n"},
                        {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n"},
                        {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"}}),
            std::nullopt);
}

}  // namespace
}  // namespace goro::test
