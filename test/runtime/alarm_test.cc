// Alarms: in great numbers, armed during their own callback, and at shutdown.
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <deque>
#include <memory>
#include <random>
#include <stop_token>
#include <vector>

#include <goro/detail/alarm.h>
#include <goro/stop_token.h>

#include "fiber/timer_heap.h"
#include "helpers.h"
#include "os/sanitizer_support.h"
#include "support/everywhere.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;
using detail::Alarm;
using detail::TimerHeap;

TEST(AlarmTest, ALargeHeapFiresExactlyWhatIsArmedWhileItSweeps) {
  struct Entry {
    Clock::time_point due = detail::kNoDeadline;
    Alarm alarm{Alarm::Kind::kWaitDeadline,
                [](void* self) noexcept { static_cast<Entry*>(self)->due = detail::kNoDeadline; },
                this};
  };
  const detail::SchedulerCode unobserved;
  TimerHeap& heap = TimerHeap::acquire();
  std::deque<Entry> entries(6000);
  std::mt19937_64 random(seed());
  Clock::time_point now(1s);
  for (int round = 0; round < 10; ++round) {
    for (int step = 0; step < 8000; ++step) {
      Entry& entry = entries[random() % entries.size()];
      entry.due = now + std::chrono::microseconds(random() % 1'000'000);
      TimerHeap::arm(entry.alarm, entry.due, heap);
    }
    now += 10ms;
    std::size_t later = 0;
    for (const Entry& entry : entries) later += entry.due > now && entry.due != detail::kNoDeadline;
    EXPECT_FALSE(heap.fire(now));
    for (const Entry& entry : entries) {
      ASSERT_GT(entry.due, now);
      ASSERT_LE(heap.earliest(), entry.due);
      later -= entry.due != detail::kNoDeadline;
    }
    EXPECT_EQ(later, 0U);
  }
  entries.clear();
  EXPECT_EQ(heap.earliest(), detail::kNoDeadline);
  TimerHeap::release(heap);
}

TEST(AlarmTest, AlarmsThatWereMovedFireOnceAndInOrder) {
  struct Entry {
    std::vector<Clock::time_point>* fired = nullptr;
    Clock::time_point due;
    Alarm alarm{Alarm::Kind::kWaitDeadline,
                [](void* erased) noexcept {
                  const auto& self = *static_cast<Entry*>(erased);
                  self.fired->push_back(self.due);
                },
                this};
  };
  const detail::SchedulerCode unobserved;
  TimerHeap& heap = TimerHeap::acquire();
  std::deque<Entry> entries(200);
  std::vector<Clock::time_point> fired;
  std::mt19937_64 random(seed());
  // So few deadlines that an alarm often comes back to one that it has left.
  for (int move = 0; move < 10; ++move) {
    for (Entry& entry : entries) {
      entry.fired = &fired;
      entry.due = Clock::time_point(std::chrono::seconds(1 + random() % 5));
      TimerHeap::arm(entry.alarm, entry.due, heap);
    }
  }
  EXPECT_FALSE(heap.fire(Clock::time_point(5s)));
  EXPECT_EQ(fired.size(), entries.size());
  EXPECT_TRUE(std::is_sorted(fired.begin(), fired.end()));
  EXPECT_EQ(heap.earliest(), detail::kNoDeadline);
  TimerHeap::release(heap);
}

TEST(AlarmTest, TheFiringThreadLearnsOfAnAlarmThatStayedInItsHeap) {
  static constexpr Clock::time_point kFirst(1s);
  struct Repeater {
    TimerHeap& other = TimerHeap::acquire();
    Alarm alarm{Alarm::Kind::kWaitDeadline,
                [](void* erased) noexcept {
                  auto& self = *static_cast<Repeater*>(erased);
                  TimerHeap::arm(self.alarm, kFirst + 1s, self.other);
                },
                this};
  } repeater;
  const detail::SchedulerCode unobserved;
  TimerHeap& heap = TimerHeap::acquire();
  TimerHeap::arm(repeater.alarm, kFirst, heap);
  EXPECT_TRUE(heap.fire(kFirst));
  EXPECT_EQ(heap.earliest(), kFirst + 1s);
  EXPECT_TRUE(repeater.alarm.disarm());
  TimerHeap::release(heap);
  TimerHeap::release(repeater.other);
}

TEST(AlarmTest, AFiberThatATimerStartsAsRunEndsIsNotLost) {
  const auto token = std::make_shared<int>();
  std::vector<std::stop_token> stops;
  for (int count = 0; count < scaled(600); ++count) {
    run({.shutdown_grace = 1h}, [&] {
      const std::chrono::microseconds delay(count % 150);
      after_func(delay, [token] {});
      stops.push_back(to_stop_token(with_timeout(background(), delay).ctx));
    });
    ASSERT_EQ(token.use_count(), 1) << "the function was neither run nor dropped";
  }
  for (const std::stop_token& stop : stops) eventually([&] { return stop.stop_requested(); });
}

TEST(AlarmTest, ADroppedTimersDestructorMayStartAFiber) {
  auto started = make_chan<Unit>();
  run([&] {
    const std::shared_ptr<void> last_act(nullptr,
                                         [started](void*) { go([=] { started.close(); }); });
    after_func(1h, [last_act] {});
  });
  EXPECT_EQ(started.recv(), std::nullopt);
}

}  // namespace
}  // namespace goro::test
