// Taking many values: loops, standard views and algorithms, and recv_many.
#include <algorithm>
#include <iterator>
#include <memory>
#include <new>
#include <ranges>
#include <string>
#include <utility>
#include <vector>

#include <goro/chan.h>

#include "support/channels.h"

namespace goro::test {
namespace {

using Strings = std::vector<std::string>;

static_assert(std::ranges::input_range<Chan<std::string>>);
static_assert(std::ranges::input_range<const RecvChan<std::unique_ptr<int>>>);
static_assert(!std::ranges::range<SendChan<std::string>>);

Chan<std::string> closed_with(const Strings& values) {
  auto channel = make_chan<std::string>(unbounded);
  for (const std::string& value : values) channel.send(value);
  channel.close();
  return channel;
}

// It would empty an rvalue.
bool is_long(std::string word) {
  return word.size() > 2;
}  // NOLINT(performance-unnecessary-value-param)

TEST(Range, TakeReceivesNoMoreThanItDelivers) {
  const auto channel = make_chan<int>(5);
  fill(channel);
  std::vector<int> taken;
  for (const int value : channel | std::views::take(0)) taken.push_back(value);
  for (const int value : channel | std::views::take(3)) taken.push_back(value);
  EXPECT_EQ(channel.len(), 2U);
  // A further receive would wait for good.
  std::ranges::copy_n(channel.begin(), 2, std::back_inserter(taken));
  EXPECT_EQ(taken, first_numbers(5));
}

TEST(Range, APredicateThatTakesItsArgumentByValueEmptiesNothing) {
  const Strings words = {"one", "to", "three"};
  Strings filtered;
  const auto channel = closed_with(words);
  for (std::string word : channel | std::views::filter(is_long))
    filtered.push_back(std::move(word));
  EXPECT_EQ(filtered, (Strings{"one", "three"}));

  Strings copied;
  std::ranges::copy_if(closed_with(words), std::back_inserter(copied), is_long);
  EXPECT_EQ(copied, filtered);

  const RecvChan<std::string> source = closed_with(words);
  EXPECT_EQ(*std::ranges::find_if(source, is_long), "one");
  EXPECT_EQ(source.recv(), "to");
}

TEST(Range, CopiesOfAnIteratorShareItsValue) {
  const auto channel = make_chan<int>(2);
  fill(channel);
  auto position = channel.begin();
  EXPECT_EQ(*decltype(position)(position), 0);
  EXPECT_EQ(*position, 0);
  EXPECT_EQ(*++position, 1);
}

TEST(Range, APlainLoopMoves) {
  const auto shared = make_chan<std::shared_ptr<int>>(1);
  shared.send(std::make_shared<int>(1));
  shared.close();
  long owners = 0;
  for (auto value : shared) owners = std::exchange(value, nullptr).use_count();
  EXPECT_EQ(owners, 1);

  const auto unique = make_chan<std::unique_ptr<int>>(2);
  unique.send(std::make_unique<int>(1));
  unique.send(std::make_unique<int>(2));
  unique.close();
  int sum = 0;
  for (std::unique_ptr<int> value : unique | std::views::take(1))
    sum += *std::exchange(value, nullptr);
  for (std::unique_ptr<int> value : unique) sum += 10 * *std::exchange(value, nullptr);
  EXPECT_EQ(sum, 21);
}

TEST(RecvMany, AppendsWhatIsReadyUpToItsLimit) {
  const auto channel = make_chan<int>(5);
  fill(channel);
  std::vector<int> out;
  EXPECT_EQ(channel.recv_many(out, 0), 0U);
  EXPECT_EQ(channel.recv_many(out, 2), 2U);
  EXPECT_EQ(channel.recv_many(out, SIZE_MAX), 3U);
  channel.close();
  EXPECT_EQ(channel.recv_many(out, 2), 0U);
  EXPECT_EQ(out, first_numbers(5));
}

template <class T>
struct AtMostTwo {
  using value_type = T;
  T* allocate(std::size_t count) {
    if (count > 2) throw std::bad_alloc();
    return std::allocator<T>().allocate(count);
  }
  void deallocate(T* block, std::size_t count) { std::allocator<T>().deallocate(block, count); }
  bool operator==(const AtMostTwo&) const = default;
};

TEST(RecvMany, LosesNothingWhenTheVectorCannotGrow) {
  const auto channel = make_chan<int>(4);
  fill(channel);
  std::vector<int, AtMostTwo<int>> out;
  EXPECT_THROW(channel.recv_many(out, 4), std::bad_alloc);
  EXPECT_EQ(std::vector(out.begin(), out.end()), first_numbers(2));
  EXPECT_EQ(drain(channel), (std::vector{2, 3}));
}

using RecvManyTest = ChannelFixture;
GORO_TEST_EVERYWHERE(RecvManyTest);

TEST_P(RecvManyTest, WaitsForOneValueAndTakesThoseOfWaitingSenders) {
  run_with({0, 1}, [](std::size_t capacity) {
    const auto channel = make_chan<int>(capacity);
    std::vector<int> out;
    Actor receiver = park(channel, [&] { EXPECT_EQ(channel.recv_many(out, 9), 1U); });
    channel.send(-1);
    receiver.join();
    EXPECT_EQ(std::exchange(out, {}), std::vector{-1});

    const int held = static_cast<int>(fill(channel));
    const Actor first = park(channel, [&] { channel.send(held); });
    const Actor second = park(channel, [&] { channel.send(held + 1); });
    EXPECT_EQ(channel.recv_many(out, 9), capacity + 2);
    EXPECT_EQ(out, first_numbers(capacity + 2));
  });
}

}  // namespace
}  // namespace goro::test
