// Delivery, capacity, exact tries, close, the memory model and interruption.
#include <algorithm>
#include <array>
#include <atomic>
#include <deque>
#include <list>
#include <random>
#include <vector>

#include <goro/chan.h>
#include <goro/defer.h>
#include <goro/select.h>

#include "support/channels.h"
#include "support/counted.h"
#include "support/ways.h"

namespace goro::test {
namespace {

using GuaranteeTest = ChannelFixture;
GORO_TEST_EVERYWHERE(GuaranteeTest);

TEST_P(GuaranteeTest, EachValueArrivesOnceAndInItsSendersOrder) {
  run_with({0, 1, 2, 64, kUnbounded}, [](std::size_t capacity) {
    constexpr int kSenders = 4;
    const int total = kSenders * scaled(1000);
    Census census;
    const auto channel = make_chan<Counted>(capacity);
    std::vector<int> arrivals(static_cast<std::size_t>(total));
    auto receivers = spawn_each(3, [&](int) {
      std::array<int, kSenders> newest = {-1, -1, -1, -1};
      for (const Counted& message : channel) {
        const auto number = static_cast<std::size_t>(message.value());
        EXPECT_LT(std::exchange(newest.at(number % kSenders), message.value()), message.value());
        ++arrivals.at(number);
      }
    });
    spawn_each(kSenders, [&](int sender) {
      for (int i = sender; i < total; i += kSenders) channel.send(Counted(census, i));
    }).clear();
    channel.close();
    receivers.clear();
    EXPECT_EQ(std::count(arrivals.begin(), arrivals.end(), 1), total);
  });
}

TEST_P(GuaranteeTest, UnreceivedValuesGoWithTheLastHandle) {
  run_with({kManyCells, kUnbounded}, [](std::size_t capacity) {
    for (const bool closed : {false, true}) {
      Census census;
      auto channel = make_chan<Counted>(capacity);
      for (int i = 0; i < kManyCells; ++i) channel.send(Counted(census, i));
      for (int i = 0; i < 100; ++i) channel.recv();
      if (closed) channel.close();
      RecvChan<Counted> last = std::exchange(channel, nullptr);
      EXPECT_EQ(census.objects, kManyCells - 100);
      spawn([&] { last = nullptr; }).join();
      EXPECT_EQ(census.objects, 0);
    }
  });
}

// Drives one channel through a random history, one step at a time, beside a sequential Go channel.
// The steps come in runs, so that whole segments fill with one kind of cell.
class HistoryTest : public ChannelFixture {
 protected:
  class Model {
   public:
    explicit Model(std::size_t capacity) : channel_(make_chan<int>(capacity)) {}

    void send(bool may_wait) {
      const int value = next_value_++;
      if (can_send()) {
        EXPECT_TRUE(may_wait ? !send_times_out(channel_, value)
                             : channel_.try_send(value) == TryResult::ok);
        receivers_.empty() ? buffer_.push_back(value) : finish(receivers_, value);
      } else if (may_wait) {
        wait_in(senders_, value);
      } else {
        EXPECT_EQ(channel_.try_send(value), TryResult::would_block);
      }
    }

    void receive(bool may_wait) {
      std::optional<int> out;
      if (!can_receive()) {
        if (may_wait) return wait_in(receivers_, 0);
        EXPECT_EQ(channel_.try_recv(out), TryResult::would_block);
        return;
      }
      may_wait ? void(out = channel_.recv()) : void(channel_.try_recv(out));
      if (!senders_.empty()) {
        buffer_.push_back(senders_.front().value);
        finish(senders_, kSent);
      }
      EXPECT_EQ(out, buffer_.front());
      buffer_.pop_front();
    }

    void time_out(bool sending) {
      if (sending ? can_send() : can_receive()) return;
      EXPECT_TRUE(sending ? send_times_out(channel_, -1) : recv_times_out(channel_));
    }

    void cancel(std::size_t choice) {
      Queue& queue = senders_.empty() ? receivers_ : senders_;
      if (queue.empty()) return;
      const auto waiter = std::next(queue.begin(), static_cast<int>(choice % queue.size()));
      waiter->cancel.close();
      queue.splice(queue.begin(), queue, waiter);
      finish(queue, kCancelled);
    }

    void check() const {
      EXPECT_EQ(channel_.len(), buffer_.size());
      EXPECT_EQ(parked(channel_), std::ssize(senders_) + std::ssize(receivers_));
    }

    void close() {
      channel_.close();
      while (!senders_.empty()) finish(senders_, kClosed);
      while (!receivers_.empty()) finish(receivers_, kClosed);
      check();
      EXPECT_EQ(drain(channel_), std::vector<int>(buffer_.begin(), buffer_.end()));
      EXPECT_EQ(channel_.recv(), std::nullopt);
    }

   private:
    // What a waiter may report, besides a value that it received.
    enum Result { kSent = -1, kCancelled = -2, kClosed = -3 };
    static constexpr std::size_t kMostWaiters = 8;

    struct Waiter {
      int value = 0;
      Chan<Unit> cancel = make_chan<Unit>();
      int result = kClosed;
      std::optional<Actor> actor;
    };
    using Queue = std::list<Waiter>;

    [[nodiscard]] bool can_send() const {
      return !receivers_.empty() || buffer_.size() < channel_.cap();
    }
    [[nodiscard]] bool can_receive() const { return !buffer_.empty() || !senders_.empty(); }

    void wait_in(Queue& queue, int value) {
      if (queue.size() == kMostWaiters) return;
      Waiter& waiter = queue.emplace_back();
      waiter.value = value;
      const Chan<int> to = &queue == &senders_ ? channel_ : nullptr;
      const Chan<int> from = &queue == &receivers_ ? channel_ : nullptr;
      waiter.actor.emplace(park(channel_, [&waiter, to, from] {
        panic_of([&] {
          select(
              on_send(to, waiter.value, [&] { waiter.result = kSent; }),
              on_recv(from, [&](std::optional<int> got) { waiter.result = got.value_or(kClosed); }),
              on_recv(waiter.cancel, [&](std::optional<Unit>) { waiter.result = kCancelled; }));
        });
      }));
    }

    static void finish(Queue& queue, int expected) {
      queue.front().actor->join();
      EXPECT_EQ(queue.front().result, expected);
      queue.pop_front();
    }

    Chan<int> channel_;
    std::deque<int> buffer_;
    Queue senders_;
    Queue receivers_;
    int next_value_ = 0;
  };
};
GORO_TEST_EVERYWHERE(HistoryTest);

TEST_P(HistoryTest, MatchesASequentialChannel) {
  std::mt19937_64 random(seed() * 16 + static_cast<unsigned>(GetParam()));
  run_with({0, 1, 2, 5, 64, 100, kUnbounded}, [&](std::size_t capacity) {
    Model model(capacity);
    for (int runs = 10 + scaled(120); runs > 0 && !HasFailure(); --runs) {
      const auto kind = random() % 7;
      for (auto steps = 1 + random() % (random() % 3 == 0 ? 200 : 3); steps > 0; --steps) {
        if (kind < 2) {
          model.send(kind == 0);
        } else if (kind < 4) {
          model.receive(kind == 2);
        } else if (kind < 6) {
          model.time_out(kind == 4);
        } else {
          model.cancel(random());
        }
      }
      model.check();
    }
    model.close();
  });
}

TEST_P(GuaranteeTest, CapacityIsExactAfterAStormOfTimeoutsAndTries) {
  run_with({0, 1, 2, 7, 100}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    std::atomic<int> held = 0;
    spawn_each(6, [&](int actor) {
      std::mt19937_64 random(seed() + static_cast<unsigned>(actor));
      std::optional<int> out;
      for (int i = scaled(1000); i > 0; --i) {
        const bool tries = random() % 2 == 0;
        if (actor % 2 == 0) {
          held += tries ? channel.try_send(i) == TryResult::ok : !send_times_out(channel, i);
        } else {
          held -= tries ? channel.try_recv(out) == TryResult::ok : !recv_times_out(channel);
        }
        EXPECT_LE(channel.len(), capacity);
      }
    }).clear();
    EXPECT_EQ(static_cast<int>(channel.len()), held);
    EXPECT_EQ(std::ssize(drain(channel)), held);
    EXPECT_EQ(fill(channel), capacity);
    EXPECT_EQ(drain(channel), first_numbers(capacity));
  });
}

// Each actor receives only after its own send, so there is always room and always a value.
TEST_P(GuaranteeTest, ATryNeverFailsFalsely) {
  constexpr int kActors = 4;
  run_with({kActors, kActors + 1, kUnbounded}, [](std::size_t capacity) {
    for (const Way& way : trying_ways()) {
      const auto channel = make_chan<int>(capacity);
      spawn_each(kActors, [&](int) {
        std::optional<int> out;
        for (int i = scaled(2000); i > 0; --i) {
          ASSERT_EQ(way.send(channel, i), TryResult::ok) << way.name;
          ASSERT_EQ(way.recv(channel, out), TryResult::ok) << way.name;
        }
      }).clear();
    }
  });
}

TEST_P(GuaranteeTest, TwoTriesNeverMeetInARendezvous) {
  run([] {
    const auto channel = make_chan<int>();
    spawn_each(2, [&](int actor) {
      std::optional<int> out;
      for (int i = scaled(50000); i > 0; --i) {
        ASSERT_EQ(actor == 0 ? channel.try_send(i) : channel.try_recv(out), TryResult::would_block);
      }
    }).clear();
  });
}

TEST_P(GuaranteeTest, ASendThatRacesWithCloseIsReceivedOrThrows) {
  run_with({0, 1, 3, kUnbounded}, [](std::size_t capacity) {
    for (int round = scaled(90); round > 0; --round) {
      const Way& way = all_ways()[static_cast<std::size_t>(round) % all_ways().size()];
      const auto channel = make_chan<int>(capacity);
      std::atomic<int> balance = 0;
      auto senders = spawn_each(3, [&](int) {
        for (int value = 1; value < 100; ++value) {
          const TryResult result = way.send(channel, value);
          if (result == TryResult::closed) break;
          if (result == TryResult::ok) balance += value;
        }
      });
      auto receivers = spawn_each(2, [&](int) {
        for (const int value : channel) balance -= value;
        EXPECT_EQ(channel.recv(), std::nullopt) << "a value followed the end";
      });
      for (int i = round % 7; i > 0; --i) channel.send(0);
      channel.close();
      senders.clear();
      receivers.clear();
      EXPECT_EQ(balance, 0) << way.name;
      EXPECT_EQ(channel.len(), 0U) << way.name;
    }
  });
}

TEST_P(GuaranteeTest, OneOfManyClosesSucceeds) {
  run([] {
    for (int round = scaled(100); round > 0; --round) {
      const auto channel = make_chan<int>();
      std::atomic<int> refused = 0;
      spawn_each(3, [&](int) {
        refused += panic_of([&] { channel.close(); }) == "close of closed channel";
        EXPECT_EQ(channel.try_send(1), TryResult::closed);
      }).clear();
      EXPECT_EQ(refused, 2);
    }
  });
}

// The k-th receive happens before send k + cap() completes. ThreadSanitizer checks the edge.
TEST_P(GuaranteeTest, AChannelOfCapacityOneIsALock) {
  run([] {
    const auto lock = make_chan<int>(1);
    const int turns = scaled(500);
    int total = 0;
    const auto ways = all_ways();
    spawn_each(static_cast<int>(ways.size()), [&](int actor) {
      const Way& way = ways[static_cast<std::size_t>(actor)];
      std::optional<int> out;
      for (int i = 0; i < turns; ++i) {
        if (way.send(lock, i) != TryResult::ok) lock.send(i);
        const int before = total;
        if (i % 64 == 0) yield();
        total = before + 1;
        EXPECT_EQ(way.recv(lock, out), TryResult::ok) << way.name;
      }
    }).clear();
    EXPECT_EQ(total, turns * std::ssize(ways));
  });
}

TEST_P(GuaranteeTest, OneChannelJoinsFibersThreadsAndOtherRuntimes) {
  run_with({0, 2}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    const int count = scaled(1000);
    const auto produce = [&] {
      for (int i = 0; i < count; ++i) channel.send(1);
    };
    const Actor neighbour = spawn(produce);
    const Actor thread{std::thread(produce)};
    const Actor runtime{std::thread([&] { goro::run({.workers = 2}, produce); })};
    for (int i = 0; i < 3 * count; ++i) ASSERT_EQ(channel.recv(), 1);
    EXPECT_TRUE(recv_times_out(channel));
  });
}

using InterruptTest = ChannelFixture;
GORO_TEST_ON_FIBERS(InterruptTest);

TEST_P(InterruptTest, AParkedOperationThrowsOnceAndHasNoEffect) {
  run_with({0, 2}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    for (const Way& way : waiting_ways()) {
      const Note note(way.name);
      std::optional<int> out;
      const auto receive = [&] {
        EXPECT_THROW(way.recv(channel, out), Interrupted);
        EXPECT_TRUE(recv_times_out(channel));
      };
      park(channel, receive, way.cases).interrupt();
      EXPECT_EQ(out, std::nullopt);

      EXPECT_EQ(fill(channel), capacity);
      const auto send = [&] { EXPECT_THROW(way.send(channel, 99), Interrupted); };
      park(channel, send, way.cases).interrupt();
      EXPECT_EQ(drain(channel), first_numbers(capacity));
    }
  });
}

TEST_P(InterruptTest, APendingOneSparesCallsThatNeedNotWait) {
  run([] {
    const auto channel = make_chan<int>(1);
    for (const Way& way : waiting_ways()) {
      std::atomic<bool> interrupted = false;
      const Actor actor = spawn([&] {
        while (!interrupted) yield();
        std::optional<int> out;
        EXPECT_EQ(way.send(channel, 1), TryResult::ok) << way.name;
        EXPECT_EQ(way.recv(channel, out), TryResult::ok) << way.name;
        EXPECT_THROW(way.recv(channel, out), Interrupted) << way.name;
      });
      actor.interrupt();
      interrupted = true;
    }
  });
}

TEST_P(InterruptTest, AnUnwindingFiberMayStillWait) {
  run([] {
    const auto idle = make_chan<int>();
    const auto last_words = make_chan<int>();
    const Actor actor = park(idle, [&] {
      const auto guard = defer([&] { last_words.send(1); });
      idle.recv();
    });
    actor.interrupt();
    await([&] { return parked(last_words) == 1; });
    actor.interrupt();
    EXPECT_EQ(last_words.recv(), 1);
  });
}

TEST_P(InterruptTest, AStormOfThemLosesAndRepeatsNothing) {
  run_with({0, 1, 5}, [](std::size_t capacity) {
    const int count = scaled(5000);
    Census census;
    const auto channel = make_chan<Counted>(capacity);
    const auto persist = [](const auto& call) {
      for (;;) {
        try {
          return call();
        } catch (const Interrupted&) {
          continue;
        }
      }
    };
    std::atomic<bool> finished = false;
    const Actor sender = spawn([&] {
      for (int i = 0; i < count; ++i) {
        Counted value(census, i);
        persist([&] { channel.send(std::move(value)); });
      }
    });
    const Actor receiver = spawn([&] {
      for (int i = 0; i < count; ++i) {
        EXPECT_EQ(persist([&] { return channel.recv()->value(); }), i);
        if (i % 3 == 0) sender.interrupt();
      }
      finished = true;
    });
    for (; !finished; yield()) {
      sender.interrupt();
      receiver.interrupt();
    }
    EXPECT_EQ(channel.len(), 0U);
  });
}

}  // namespace
}  // namespace goro::test
