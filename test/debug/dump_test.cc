// Dumps group fibers that wait at one place, and date each wait.
#include <chrono>
#include <cstddef>
#include <string>
#include <vector>

#include <goro/detail/sanitizers.h>

#include "debug/reports.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

// What the first line that has `title` gives as its wait, with "under 0.1 s" as zero.
double seconds_waited(const std::string& dump, const std::string& title) {
  const std::string rest = dump.substr(dump.find(", for ", dump.find(title)));
  return rest.starts_with(", for under") ? 0 : std::stod(rest.substr(rest.find("about") + 5));
}

TEST(CrowdTest, AHundredThousandFibersFitOnAScreen) {
  run([] {
    const int half = detail::tsan_present() ? 200 : scaled(50'000);
    const auto jobs = make_chan<int>();
    std::vector<Chan<int>> replies;
    WaitGroup all;
    const std::string place = line_at(2);
    for (int count = 0; count < half; ++count) {
      all.go([=] { jobs.recv(); });
      all.go([reply = replies.emplace_back(make_chan<int>())] { reply.send(1); });
    }
    const std::string crowd = std::to_string(half) + " fibers: waiting in chan ";
    await([&] { return stats().stacks == stats().fibers; });
    dump_showing(crowd + "receive on 0x");
    const std::string dump = dump_showing(crowd + "send on " + std::to_string(half) + " objects");
    EXPECT_TRUE(contains(dump, " at " + place + ", for "));
    EXPECT_TRUE(contains(dump, "and " + std::to_string(half - 3) + " more\n"));
    EXPECT_LT(count_of(dump, "\n"), 50U) << dump;
    const Stalls stalls = find_stalls(0s);
    EXPECT_EQ(stalls.suspects, 2 * static_cast<std::size_t>(half));
    EXPECT_LT(count_of(stalls.report, "\n"), 50U) << stalls.report;
    jobs.close();
    for (const Chan<int>& reply : replies) reply.recv();
    all.wait();
  });
}

TEST(CrowdTest, AFewAtOnePlaceAreShownOneByOne) {
  run([] {
    for (const char* name : {"a", "b", "c"}) go({.name = name}, [] { select(); });
    await([] { return count_of(dump_fibers(), "\": waiting in select") == 3; });
  });
}

TEST(CrowdTest, ACrowdThatWaitsForOneLockNamesItsHolder) {
  run([] {
    Mutex mutex;
    WaitGroup all;
    mutex.lock();
    for (int count = 0; count < 100; ++count) all.go([&] { const std::lock_guard guard(mutex); });
    const std::string dump = dump_showing("100 fibers: waiting in Mutex::lock on 0x");
    EXPECT_EQ(count_of(dump, "\"main\", locked at"), 1U) << dump;
    mutex.unlock();
    all.wait();
  });
}

// The runtime is idle between the two, so nothing but the wake-up can move the coarse clock.
TEST(WaitTimeTest, IsDatedFromTheStartOfEachWait) {
  run([] {
    go({.name = "old"}, [] { select(); });
    dump_showing("\"old\": waiting");
    sleep_for(600ms);
    const Clock::time_point start = Clock::now();
    go({.name = "young"}, [] { select(); });
    const std::string dump = dump_showing("\"young\": waiting");
    const std::chrono::duration<double> since_start = Clock::now() - start;
    EXPECT_GE(seconds_waited(dump, "\"old\""), 0.5) << dump;
    EXPECT_LE(seconds_waited(dump, "\"young\""), since_start.count() + 0.3) << dump;
  });
}

TEST(WaitTimeTest, IsLeftOutOfASimulationsDumpSoThatASeedGivesOneText) {
  simulate(seed(), [] {
    const Fiber sleeper = go([] { sleep_for(2h); });
    sleep_for(1h);
    const std::string dump = dump_fibers();
    EXPECT_TRUE(contains(dump, "waiting in sleep"));
    EXPECT_EQ(count_of(dump, ", for "), 0U) << dump;
  });
}

}  // namespace
}  // namespace goro::test
