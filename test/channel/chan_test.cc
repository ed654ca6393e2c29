// The channel's interface: handles, try operations and element types.
#include <algorithm>
#include <any>
#include <array>
#include <cstdint>
#include <iterator>
#include <map>
#include <memory>
#include <string>
#include <unordered_set>
#include <vector>

#include <goro/chan.h>
#include <goro/detail/panic_at.h>
#include <goro/select.h>

#include "support/channels.h"
#include "support/counted.h"

namespace goro::test {
namespace {

TEST(Handle, NilIsFalseEmptyAndNeverReady) {
  const Chan<int> nil;
  EXPECT_FALSE(nil);
  EXPECT_TRUE(nil == nullptr);
  EXPECT_EQ(nil.len(), 0U);
  EXPECT_EQ(nil.cap(), 0U);
  std::optional<int> out;
  EXPECT_EQ(nil.try_recv(out), TryResult::would_block);
  EXPECT_EQ(nil.try_send(1), TryResult::would_block);
  EXPECT_FALSE(SendChan<int>(nil));
  EXPECT_FALSE(RecvChan<int>(nil));
}

TEST(Handle, CopiesOfAnyDirectionShareTheChannel) {
  Chan<int> both = make_chan<int>(2);
  const SendChan<int> in = both;
  const RecvChan<int> out = both;
  EXPECT_TRUE(in == both && both == out && in == out);
  EXPECT_TRUE(both != make_chan<int>(2));
  both = nullptr;
  EXPECT_TRUE(in != both);

  in.send(7);
  EXPECT_EQ(out.len(), 1U);
  in.close();
  EXPECT_EQ(out.recv(), 7);
  EXPECT_EQ(out.recv(), std::nullopt);
}

TEST(Handle, SurvivesAssignmentToItself) {
  auto channel = make_chan<int>(1);
  channel.send(3);
  const Chan<int>& same = channel;
  channel = same;
  EXPECT_EQ(channel.recv(), 3);
}

TEST(Handle, IsHashable) {
  const auto a = make_chan<int>();
  const auto b = make_chan<int>();
  EXPECT_EQ(std::unordered_set<Chan<int>>({a, b, a, nullptr, b}).size(), 3U);
  EXPECT_EQ(std::hash<SendChan<int>>()(a), std::hash<RecvChan<int>>()(a));
  EXPECT_NE(std::hash<Chan<int>>()(a), std::hash<Chan<int>>()(b));
}

TEST(Handle, IsOrdered) {
  const auto a = make_chan<int>();
  const auto b = make_chan<int>();
  EXPECT_NE(a < b, b < a);
  EXPECT_TRUE(Chan<int>() < a);
  EXPECT_TRUE((RecvChan<int>(a) <=> SendChan<int>(a)) == 0);
  std::map<RecvChan<int>, int> numbers = {{a, 1}, {b, 2}, {nullptr, 3}};
  EXPECT_EQ(numbers.at(a), 1);
  EXPECT_EQ(numbers.at(b), 2);
  EXPECT_EQ(numbers.size(), 3U);
}

TEST(Send, OnAClosedChannelNamesItsLine) {
  const auto line_of = [](const std::function<void()>& call) -> int {
    try {
      call();
    } catch (const detail::PanicAt& panic) {
      return static_cast<int>(panic.site().line());
    }
    return 0;
  };
  const auto ch = make_chan<int>();
  ch.close();
  EXPECT_EQ(line_of([&] { ch.send(1); }), __LINE__);
  EXPECT_EQ(line_of([&] { select(on_send(ch, 1), on_default()); }), __LINE__);
  const auto idle = make_chan<int>();
  auto receive = on_recv(idle);
  EXPECT_EQ(line_of([&] { select(receive, on_send(ch, 1)); }), __LINE__);
}

TEST(MakeChan, ReportsItsCapacity) {
  EXPECT_EQ(make_chan<int>().cap(), 0U);
  EXPECT_EQ(make_chan<int>(std::uint8_t{200}).cap(), 200U);
  EXPECT_EQ(make_chan<int>(unbounded).cap(), SIZE_MAX);
}

TEST(MakeChan, RefusesANegativeCapacity) {
  EXPECT_EQ(panic_of([] { return make_chan<int>(-1); }), "makechan: size out of range");
  EXPECT_EQ(panic_of([] { return make_chan<int>(INT64_MIN); }), "makechan: size out of range");
}

TEST(MakeChan, TakesNoMemoryAheadForAHugeCapacity) {
  constexpr std::size_t kOne = 1;
  for (const std::size_t capacity :
       {kOne << 32, (kOne << 62) - 1, kOne << 62, kOne << 63, kUnbounded - 1, kUnbounded}) {
    const std::size_t segments = stats().segments;
    const auto channel = make_chan<int>(capacity);
    EXPECT_EQ(stats().segments, segments);
    EXPECT_EQ(channel.cap(), capacity);
    for (int i = 0; i < kManyCells; ++i) channel.send(i);
    EXPECT_EQ(channel.len(), std::size_t{kManyCells}) << capacity;
    EXPECT_EQ(drain(channel), first_numbers(kManyCells)) << capacity;
    EXPECT_EQ(channel.len(), 0U) << capacity;
  }
}

TEST(Try, RecvWritesItsOutputUnlessItWouldBlock) {
  const auto channel = make_chan<int>(1);
  std::optional<int> out = 5;
  EXPECT_EQ(channel.try_recv(out), TryResult::would_block);
  EXPECT_EQ(out, 5);
  channel.send(6);
  channel.close();
  EXPECT_EQ(channel.try_recv(out), TryResult::ok);
  EXPECT_EQ(out, 6);
  EXPECT_EQ(channel.try_recv(out), TryResult::closed);
  EXPECT_EQ(out, std::nullopt);
}

TEST(Try, AFailedSendLeavesItsArgumentIntact) {
  Census census;
  const auto channel = make_chan<Counted>();
  Counted value(census, 1);
  // NOLINTBEGIN(bugprone-use-after-move)
  EXPECT_EQ(channel.try_send(std::move(value)), TryResult::would_block);
  channel.close();
  EXPECT_EQ(channel.try_send(std::move(value)), TryResult::closed);
  EXPECT_THROW(channel.send(std::move(value)), Panic);
  EXPECT_EQ(value.value(), 1);
  // NOLINTEND(bugprone-use-after-move)
}

static_assert(std::input_iterator<decltype(Chan<int>().begin())>);

TEST(Range, TakesOneValuePerTurn) {
  const auto channel = make_chan<std::unique_ptr<int>>(3);
  for (int i = 0; i < 3; ++i) channel.send(std::make_unique<int>(i));
  for (std::unique_ptr<int> value : channel) {
    if (*value == 1) break;
  }
  ASSERT_EQ(channel.len(), 1U);
  EXPECT_EQ(**channel.recv(), 2);
}

TEST(Range, KeepsItsChannelWhenTheVariableChanges) {
  auto channel = make_chan<int>(3);
  fill(channel);
  channel.close();
  std::vector<int> seen;
  for (const int value : channel) {
    channel = nullptr;
    seen.push_back(value);
  }
  EXPECT_EQ(seen, first_numbers(3));
}

TEST(Element, ANamedValueIsCopied) {
  const auto channel = make_chan<std::string>(2);
  std::string text(100, 'x');
  channel.send(text);
  EXPECT_EQ(channel.try_send(text), TryResult::ok);
  EXPECT_EQ(text, std::string(100, 'x'));
  EXPECT_EQ(channel.recv(), text);
  EXPECT_EQ(channel.recv(), text);
}

TEST(Element, ACopyThatThrowsCostsTheChannelNothing) {
  struct Fragile {
    Fragile() = default;
    Fragile(const Fragile& /*other*/) { throw Panic("no copy"); }
    Fragile(Fragile&&) = default;
  };
  const auto channel = make_chan<Fragile>(1);
  const Fragile value;
  EXPECT_EQ(panic_of([&] { channel.send(value); }), "no copy");
  EXPECT_EQ(panic_of([&] { channel.try_send(value); }), "no copy");
  EXPECT_EQ(panic_of([&] { select(on_send(channel, value)); }), "no copy");
  EXPECT_EQ(channel.try_send(Fragile()), TryResult::ok);
  EXPECT_EQ(channel.len(), 1U);
}

TEST(Element, AnEmptyOptionalIsAValue) {
  const auto channel = make_chan<std::optional<int>>(2);
  channel.send(std::nullopt);
  select(on_send(channel, std::nullopt));
  std::optional<std::optional<int>> out;
  select(on_recv(channel, out));
  EXPECT_TRUE(out.has_value() && !out->has_value());
  out = channel.recv();
  EXPECT_TRUE(out.has_value() && !out->has_value());
}

struct Opaque;
struct HoldsOpaque {
  Chan<Opaque> both;
  SendChan<Opaque> in = both;
  RecvChan<Opaque> out = both;
};

struct Node {
  int value;
  Chan<Node> rest;
};

TEST(Element, MayBeIncompleteWhereTheHandleIsDeclared) {
  const HoldsOpaque holder;
  EXPECT_FALSE(HoldsOpaque(holder).out);

  const auto inner = make_chan<Node>(1);
  const auto outer = make_chan<Node>(1);
  inner.send({2, nullptr});
  outer.send({1, inner});
  EXPECT_EQ(outer.recv()->rest.recv()->value, 2);
}

TEST(Element, DroppingAChannelOfChannelsDropsWhatTheyHold) {
  Census census;
  auto outer = make_chan<Chan<Counted>>(unbounded);
  for (int i = 0; i < kManyCells; ++i) {
    const auto inner = make_chan<Counted>(1);
    inner.send(Counted(census, i));
    outer.send(inner);
  }
  EXPECT_EQ(census.values, kManyCells);
  outer = nullptr;
  EXPECT_EQ(census.objects, 0);
}

TEST(Element, ADestructorMayUseOtherChannels) {
  const auto farewells = make_chan<int>(unbounded);
  {
    const auto channel = make_chan<std::shared_ptr<void>>(unbounded);
    for (int i = 0; i < kManyCells; ++i) {
      channel.send(std::shared_ptr<void>(nullptr, [=](void*) { farewells.send(i); }));
    }
  }
  std::vector<int> heard = drain(farewells);
  std::sort(heard.begin(), heard.end());
  EXPECT_EQ(heard, first_numbers(kManyCells));
}

class ElementTest : public ChannelFixture {
 protected:
  // Takes a T down each path that a value can travel: to a parked receiver, from a parked sender,
  // through the buffer, by select and by try, and into the channel's destruction.
  template <class T, class Make, class Read>
  static void carries(Make make, Read read) {
    run_with({0, 70}, [&](std::size_t capacity) {
      const auto channel = make_chan<T>(capacity);
      const int last = static_cast<int>(capacity);
      const Actor receiver = park(channel, [&] { EXPECT_EQ(read(*channel.recv()), 1); });
      channel.send(make(1));

      for (int i = 0; i < last; ++i) EXPECT_EQ(channel.try_send(make(i)), TryResult::ok);
      const Actor sender = park(channel, [&] { select(on_send(channel, make(last))); });
      std::optional<T> out;
      for (int i = 0; i <= last; ++i) {
        if (i % 2 == 0) {
          select(on_recv(channel, out));
        } else {
          EXPECT_EQ(channel.try_recv(out), TryResult::ok);
        }
        EXPECT_EQ(read(*out), i);
      }
      for (int i = 0; i < last; ++i) channel.send(make(i));
    });
  }
};
GORO_TEST_EVERYWHERE(ElementTest);

TEST_P(ElementTest, MoveOnlyAndCounted) {
  static_assert(!std::is_default_constructible_v<Counted> && !std::is_move_assignable_v<Counted>);
  Census census;
  carries<Counted>([&](int i) { return Counted(census, i); },
                   [](const Counted& value) { return value.value(); });
}

TEST_P(ElementTest, OneByte) {
  carries<char>([](int i) { return static_cast<char>(i); }, [](char value) { return int{value}; });
}

TEST_P(ElementTest, OverAligned) {
  struct alignas(256) Aligned {
    explicit Aligned(int i) : value(i) {}
    Aligned(Aligned&& other) noexcept : value(other.value) {
      // Through a volatile, or the compiler would take the alignment on trust.
      const volatile auto address = reinterpret_cast<std::uintptr_t>(this);
      EXPECT_EQ(address % alignof(Aligned), 0U);
    }
    int value;
  };
  carries<Aligned>([](int i) { return Aligned(i); }, [](const Aligned& a) { return a.value; });
}

TEST_P(ElementTest, LargerThanASegment) {
  using Large = std::array<int, 1500>;
  carries<Large>(
      [](int i) {
        Large large;
        large.fill(i);
        return large;
      },
      [](const Large& large) {
        return std::count(large.begin(), large.end(), large[0]) == std::ssize(large) ? large[0]
                                                                                     : -1;
      });
}

// std::any converts from anything, the library's own wrappers included.
TEST_P(ElementTest, ConvertibleFromAnything) {
  carries<std::any>([](int i) { return std::any(i); },
                    [](const std::any& value) { return std::any_cast<int>(value); });
}

TEST_P(ElementTest, AChannel) {
  carries<Chan<int>>([](int i) { return make_chan<int>(i); },
                     [](const Chan<int>& value) { return static_cast<int>(value.cap()); });
}

}  // namespace
}  // namespace goro::test
