// Every operation against every kind of parked waiter. Go's nonblock.go and select7.go try a few of
// these pairs; its tests have none for close with parked senders.
#include <string>
#include <vector>

#include <goro/select.h>

#include "support/channels.h"
#include "support/ways.h"

namespace goro::test {
namespace {

class WaiterTest : public ChannelFixture {
 protected:
  static Actor park_sender(const Way& way, const Chan<int>& channel, int value,
                           TryResult expected = TryResult::ok) {
    return park(channel, [=] { EXPECT_EQ(way.send(channel, value), expected); }, way.cases);
  }

  static Actor park_receiver(const Way& way, const Chan<int>& channel,
                             std::optional<int> expected) {
    return park(channel, [=] { expect_recv(way, channel, expected); }, way.cases);
  }

  static void expect_recv(const Way& way, const Chan<int>& channel, std::optional<int> expected) {
    std::optional<int> out = -1;
    EXPECT_EQ(way.recv(channel, out), expected ? TryResult::ok : TryResult::closed);
    EXPECT_EQ(out, expected);
  }

  static void for_each_pair(const std::function<void(const Way&, const Way&)>& body) {
    for (const Way& waiter : waiting_ways()) {
      for (const Way& visitor : all_ways()) {
        const Note note(std::string(visitor.name) + " meeting " + waiter.name);
        body(waiter, visitor);
      }
    }
  }
};
GORO_TEST_EVERYWHERE(WaiterTest);

TEST_P(WaiterTest, EverySendReachesEveryParkedReceiver) {
  run_with({0, 1, kUnbounded}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    for_each_pair([&](const Way& waiter, const Way& visitor) {
      const Actor receiver = park_receiver(waiter, channel, 1);
      EXPECT_EQ(visitor.send(channel, 1), TryResult::ok);
      EXPECT_EQ(channel.len(), 0U);
    });
  });
}

TEST_P(WaiterTest, EveryReceiveReleasesEveryParkedSender) {
  run_with({0, 2}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    const int last = static_cast<int>(capacity);
    for_each_pair([&](const Way& waiter, const Way& visitor) {
      EXPECT_EQ(fill(channel), capacity);
      Actor sender = park_sender(waiter, channel, last);
      expect_recv(visitor, channel, 0);
      sender.join();
      EXPECT_EQ(channel.len(), capacity);
      for (int i = 1; i <= last; ++i) expect_recv(visitor, channel, i);
    });
  });
}

TEST_P(WaiterTest, NoOperationOvertakesAWaiterOnItsOwnSide) {
  run_with({0, 1}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    const int last = static_cast<int>(capacity);
    for_each_pair([&](const Way& waiter, const Way& visitor) {
      std::vector<Actor> actors;
      std::optional<int> out;
      actors.push_back(park_receiver(waiter, channel, 1));
      if (visitor.cases == 0) {
        EXPECT_EQ(visitor.recv(channel, out), TryResult::would_block);
      } else {
        actors.push_back(park_receiver(visitor, channel, 2));
      }
      for (int i = 1; i <= std::ssize(actors); ++i) channel.send(i);
      actors.clear();

      EXPECT_EQ(fill(channel), capacity);
      actors.push_back(park_sender(waiter, channel, last));
      if (visitor.cases == 0) {
        EXPECT_EQ(visitor.send(channel, -1), TryResult::would_block);
      } else {
        actors.push_back(park_sender(visitor, channel, last + 1));
      }
      EXPECT_EQ(drain(channel), first_numbers(capacity + actors.size()));
    });
  });
}

TEST_P(WaiterTest, ASelectParkedOnBothEndsServesEveryOperation) {
  run([] {
    const auto channel = make_chan<int>();
    std::optional<int> got;
    int winner = -1;
    const auto both_ends = [&] { winner = select(on_send(channel, 1), on_recv(channel, got)); };
    for (const Way& visitor : all_ways()) {
      const Note note(visitor.name);
      Actor as_sender = park(channel, both_ends, 2);
      expect_recv(visitor, channel, 1);
      as_sender.join();
      EXPECT_EQ(winner, 0);

      Actor as_receiver = park(channel, both_ends, 2);
      EXPECT_EQ(visitor.send(channel, 2), TryResult::ok);
      as_receiver.join();
      EXPECT_EQ(winner, 1);
      EXPECT_EQ(got, 2);
    }

    // Both of its cases are ready after a close, so it may throw or see the end.
    Actor closed = park(
        channel, [&] { EXPECT_TRUE(panic_of(both_ends) == "send on closed channel" || !got); }, 2);
    channel.close();
    EXPECT_EQ(channel.recv(), std::nullopt);
  });
}

TEST_P(WaiterTest, WaitersAreServedInTheOrderTheyParked) {
  run_with({0, 3}, [](std::size_t capacity) {
    const int waiters = 12 + scaled(60);  // more than a segment holds, in a plain build
    const auto channel = make_chan<int>(capacity);
    const auto way = [](int i) {
      return waiting_ways()[static_cast<std::size_t>(i) % waiting_ways().size()];
    };
    std::vector<Actor> actors;
    for (int i = 0; i < waiters; ++i) actors.push_back(park_receiver(way(i), channel, i));
    for (int i = 0; i < waiters; ++i) channel.send(i);
    actors.clear();

    const int held = static_cast<int>(fill(channel));
    for (int i = 0; i < waiters; ++i) actors.push_back(park_sender(way(i), channel, held + i));
    EXPECT_EQ(channel.len(), capacity);
    EXPECT_EQ(drain(channel), first_numbers(capacity + static_cast<std::size_t>(waiters)));
  });
}

TEST_P(WaiterTest, CloseEndsEveryParkedReceiver) {
  run_with({0, 1, kUnbounded}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    std::vector<Actor> receivers;
    for (const Way& way : waiting_ways()) {
      receivers.push_back(park_receiver(way, channel, std::nullopt));
      for (int i = 0; i < 150; ++i) EXPECT_TRUE(recv_times_out(channel));
    }
    channel.close();
    EXPECT_EQ(channel.len(), 0U);
  });
}

// The first sender is given room just before the close, and so succeeds. Room made after it must
// not let another in.
TEST_P(WaiterTest, CloseFailsEveryParkedSenderAndKeepsTheBuffer) {
  run_with({0, 1, 3, 70}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    const int held = static_cast<int>(fill(channel));
    std::vector<Actor> senders;
    senders.push_back(park_sender(waiting_ways().front(), channel, held));
    for (const Way& way : waiting_ways()) {
      senders.push_back(park_sender(way, channel, -1, TryResult::closed));
      for (int i = 0; i < 150; ++i) EXPECT_TRUE(send_times_out(channel, -1));
    }
    EXPECT_EQ(channel.recv(), 0);
    channel.close();
    for (int i = 1; i <= held; ++i) {
      EXPECT_EQ(static_cast<int>(channel.len()), held + 1 - i);
      EXPECT_EQ(channel.recv(), i);
    }
    EXPECT_EQ(channel.recv(), std::nullopt);
    EXPECT_EQ(channel.len(), 0U);
  });
}

// The paper's counter-example to the MPDQ queue: one sender has reserved a cell and stalled, and a
// second has parked behind it. A receiver must take the second's value, not wait for the first.
TEST_P(WaiterTest, AReceiverDoesNotWaitForAStalledSenderWhileAnotherIsParked) {
  using detail::ChannelInspector;
  run([] {
    const auto channel = make_chan<int>();
    for_each_pair([&](const Way& waiter, const Way& visitor) {
      const auto stalled = ChannelInspector::take_sender_ticket(inside(channel));
      const Actor second = park_sender(waiter, channel, 2);
      const auto poisoned = stats().poisoned_cells;
      expect_recv(visitor, channel, 2);
      EXPECT_EQ(stats().poisoned_cells, poisoned + 1);
      EXPECT_TRUE(ChannelInspector::leave_poisoned_cell(inside(channel), stalled));
    });
  });
}

}  // namespace
}  // namespace goro::test
