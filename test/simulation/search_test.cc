// The search finds each bug of the corpus, and time_slack keeps its bounds.
#include <algorithm>
#include <atomic>
#include <set>

#include "corpus.h"
#include "reports.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

TEST(Search, FindsEachBugAndPassesItsTwin) {
  for (const Bug& bug : corpus()) {
    EXPECT_TRUE(contains(verdict(1000, bug.options, [&] { bug.program(false); }), bug.symptom))
        << bug.name;
    EXPECT_EQ(verdict(std::max(kRota, scaled(16)), bug.options, [&] { bug.program(true); }),
              "passed")
        << bug.name;
  }
}

TEST(Search, NoStrategyStarvesAFiberUntilATimeoutFires) {
  explore(kRota, [] {
    const auto start = Clock::now();
    std::atomic<int> turn = 0;
    WaitGroup group;
    for (int player = 0; player < 3; ++player) {
      group.go([&, player] {
        for (int own = player; own < 30; own += 3) {
          while (turn != own) yield();
          ++turn;
        }
      });
    }
    group.wait();
    EXPECT_EQ(Clock::now(), start);
  });
}

TEST(TimeSlack, MovesTheClockOnSomeSeedsAndNeverFurtherThanItSays) {
  std::set<Clock::duration> lags;
  explore(60, {.time_slack = 10ms}, [&] {
    const auto start = Clock::now();
    const Context distant = with_timeout(background(), 11ms).ctx;
    const Context near = with_timeout(background(), 4ms).ctx;
    for (int step = 0; step < 300; ++step) {
      yield();
      const bool is_due = Clock::now() >= start + 4ms;
      if (is_due) {
        EXPECT_FALSE(near.err().ok());
      }
    }
    EXPECT_TRUE(distant.err().ok());
    lags.insert(Clock::now() - start);
  });
  EXPECT_EQ(*lags.begin(), 0ms);
  EXPECT_TRUE(lags.contains(4ms));
  EXPECT_LE(*lags.rbegin(), 10ms);
}

TEST(SimOptions, AValueOutOfRangeIsNamed) {
  const auto complaint = [](const SimOptions& options) {
    return panic_of([&] { simulate(1, options, [] {}); });
  };
  EXPECT_EQ(complaint({.time_slack = -1ns}), "SimOptions::time_slack must be zero or more");
  EXPECT_EQ(complaint({.loss_rate = 1.5}), "SimOptions::loss_rate must be from 0 to 1");
  EXPECT_EQ(complaint({.step_limit = 0}), "SimOptions::step_limit must be positive");
  EXPECT_EQ(simulate(1,
                     {.time_slack = Clock::duration::max(),
                      .step_limit = INT64_MAX,
                      .busy_steps = INT64_MAX,
                      .stall_steps = INT64_MAX},
                     [] { return 7; }),
            7);
}

}  // namespace
}  // namespace goro::test
