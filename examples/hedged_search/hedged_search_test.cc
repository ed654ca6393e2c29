// In virtual time the moment of each request is exact, whatever the schedule.

#include <chrono>
#include <vector>

#include <gtest/gtest.h>

#include <goro/goro.h>

#include "first_answer.h"

namespace {

using namespace std::chrono_literals;
using Milliseconds = std::vector<long>;

struct Expected {
  Answer answer;
  long answered_at;
  Milliseconds asked_at;
};

// Searches with a patience of 50 ms and a timeout of a second, under many schedules.
void expect_search(const std::vector<Replica>& replicas, const Expected& expected) {
  goro::explore(50, [&] {
    auto now = [start = goro::Clock::now()] { return (goro::Clock::now() - start) / 1ms; };
    auto asked = goro::make_chan<long>(goro::unbounded);
    goro::WaitGroup requests;
    std::vector<Replica> watched;
    for (const Replica& replica : replicas) {
      watched.emplace_back([&](goro::Context ctx) {
        requests.add(1);
        asked.send(now());
        auto finish = goro::defer([&] { requests.done(); });
        return replica(ctx);
      });
    }

    auto [ctx, cancel] = goro::with_timeout(goro::background(), 1s);
    Answer answer = first_answer(ctx, watched, 50ms);
    EXPECT_EQ(answer.status().code(), expected.answer.status().code());
    EXPECT_EQ(answer.value_or(""), expected.answer.value_or(""));
    EXPECT_EQ(now(), expected.answered_at);
    requests.wait();
    EXPECT_EQ(now(), expected.answered_at) << "a losing request was not cancelled";
    asked.close();
    Milliseconds asked_at;
    for (long time : asked) asked_at.push_back(time);
    EXPECT_EQ(asked_at, expected.asked_at);
    cancel();
  });
}

Replica down_after(Duration latency) { return fake_replica(latency, absl::UnavailableError("")); }

TEST(HedgedSearch, PromptAnswerSparesTheOtherReplicas) {
  expect_search({fake_replica(49ms, "a"), fake_replica(1ms, "b")}, {"a", 49, {0}});
}

TEST(HedgedSearch, HedgeOvertakesSlowReplicas) {
  expect_search({fake_replica(1h, "a"), fake_replica(1h, "b"), fake_replica(10ms, "c")},
                {"c", 110, {0, 50, 100}});
}

TEST(HedgedSearch, EarlierRequestMayStillWin) {
  expect_search({fake_replica(70ms, "a"), fake_replica(30ms, "b")}, {"a", 70, {0, 50}});
}

TEST(HedgedSearch, FailureBringsTheNextRequestForward) {
  expect_search({down_after(5ms), fake_replica(10ms, "b")}, {"b", 15, {0, 5}});
}

TEST(HedgedSearch, FailsOnlyWhenEveryReplicaHas) {
  expect_search({down_after(200ms), down_after(5ms)}, {absl::UnavailableError(""), 200, {0, 50}});
  expect_search({}, {absl::UnavailableError(""), 0, {}});
}

TEST(HedgedSearch, GivesUpAtTheDeadline) {
  expect_search({fake_replica(1h, "a"), fake_replica(1h, "b")},
                {absl::DeadlineExceededError(""), 1000, {0, 50}});
}

}  // namespace
