// Buffers that drop the oldest or the newest value.
#include <functional>
#include <initializer_list>
#include <utility>
#include <vector>

#include <goro/chan.h>
#include <goro/select.h>

#include "support/channels.h"
#include "support/counted.h"
#include "support/ways.h"

namespace goro::test {
namespace {

constexpr std::initializer_list<Overflow> kPolicies = {Overflow::drop_oldest,
                                                       Overflow::drop_newest};

TEST(Overflow, NeedsACapacityOfAtLeastOne) {
  for (const Overflow policy : kPolicies) {
    EXPECT_THROW(static_cast<void>(make_chan<int>(0, policy)), Panic);
    EXPECT_THROW(static_cast<void>(make_chan<int>(-1, policy)), Panic);
    EXPECT_EQ(make_chan<int>(1, policy).cap(), 1U);
  }
}

TEST(Overflow, EveryWayToSendSucceedsOnAFullBuffer) {
  for (const Way& way : all_ways()) {
    const Note note(way.name);
    const auto oldest = make_chan<int>(3, Overflow::drop_oldest);
    const auto newest = make_chan<int>(3, Overflow::drop_newest);
    for (int value = 0; value < kManyCells; ++value) {
      ASSERT_EQ(way.send(oldest, value), TryResult::ok);
      ASSERT_EQ(way.send(newest, value), TryResult::ok);
    }
    EXPECT_EQ(oldest.len(), 3U);
    EXPECT_EQ(newest.len(), 3U);
    oldest.close();
    newest.close();
    EXPECT_EQ(way.send(oldest, 0), TryResult::closed);
    EXPECT_EQ(way.send(newest, 0), TryResult::closed);
    EXPECT_EQ(drain(oldest), (std::vector{kManyCells - 3, kManyCells - 2, kManyCells - 1}));
    EXPECT_EQ(drain(newest), first_numbers(3));
  }
}

TEST(Overflow, ADroppedValueIsDestroyedByTheSendAndKeepsNoMemory) {
  for (const Overflow policy : kPolicies) {
    Census census;
    const std::size_t before = stats().segments;
    const auto channel = make_chan<Counted>(2, policy);
    for (int i = 0; i < 10 * kManyCells; ++i) {
      Counted value(census, i);
      channel.send(std::move(value));
      ASSERT_EQ(census.values, i == 0 ? 1 : 2);
    }
    EXPECT_LE(stats().segments - before, 3U);
  }
}

TEST(Overflow, ADroppedValuesDestructorMayUseItsChannel) {
  struct Farewell {
    explicit Farewell(std::function<void()> call) : action(std::move(call)) {}
    Farewell(Farewell&& other) noexcept : action(std::exchange(other.action, nullptr)) {}
    ~Farewell() {
      if (action) action();
    }
    std::function<void()> action;
  };
  for (const Overflow policy : kPolicies) {
    const auto channel = make_chan<Farewell>(1, policy);
    const std::function<void()> close = [&] { channel.close(); };
    channel.send(Farewell(policy == Overflow::drop_oldest ? close : nullptr));
    channel.send(Farewell(policy == Overflow::drop_newest ? close : nullptr));
    EXPECT_TRUE(channel.recv());
    EXPECT_FALSE(channel.recv());
  }
}

using OverflowTest = ChannelFixture;
GORO_TEST_EVERYWHERE(OverflowTest);

TEST_P(OverflowTest, WaitingReceiversAreServedBeforeAnythingIsDropped) {
  run([] {
    for (const Overflow policy : kPolicies) {
      const auto channel = make_chan<int>(1, policy);
      for (int i = 0; i < kManyCells; ++i) EXPECT_TRUE(recv_times_out(channel));
      const Actor first = park(channel, [&] { EXPECT_EQ(channel.recv(), 0); });
      const Actor second = park(channel, [&] { EXPECT_EQ(channel.recv(), 1); });
      for (int value = 0; value < 4; ++value) channel.send(value);
      EXPECT_EQ(drain(channel), std::vector{policy == Overflow::drop_oldest ? 3 : 2});
    }
  });
}

TEST_P(OverflowTest, WhatArrivesIsInItsSendersOrder) {
  static constexpr int kSenders = 3;
  run([] {
    for (const Overflow policy : kPolicies) {
      Census census;
      const auto channel = make_chan<Counted>(2, policy);
      const auto receivers = spawn_each(2, [&](int) {
        std::vector<int> newest(kSenders, -1);
        for (const Counted& got : channel) {
          const auto sender = static_cast<std::size_t>(got.value() % kSenders);
          EXPECT_LT(std::exchange(newest[sender], got.value()), got.value());
        }
      });
      static_cast<void>(spawn_each(kSenders, [&](int sender) {
        for (int i = 0; i < scaled(3000); ++i) channel.send(Counted(census, i * kSenders + sender));
      }));
      EXPECT_LE(channel.len(), 2U);
      channel.close();
    }
  });
}

}  // namespace
}  // namespace goro::test
