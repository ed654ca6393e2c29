// The fixture and helpers for tests of channels and select.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <optional>
#include <source_location>
#include <string>
#include <vector>

#include <goro/chan.h>

#include "everywhere.h"
#include "inspector.h"

namespace goro::test {

inline constexpr std::size_t kUnbounded = SIZE_MAX;

// More cells than one segment holds, several times over.
inline constexpr int kManyCells = 300;

template <class T>
int parked(const detail::ChanBase<T>& channel) {
  return detail::ChannelInspector::parked(inside(channel));
}

// Sends 0, 1, 2... until the bounded channel would block, and returns how many it took.
inline std::size_t fill(const Chan<int>& channel) {
  int count = 0;
  while (channel.try_send(count) == TryResult::ok) ++count;
  return static_cast<std::size_t>(count);
}

// What can be received without waiting.
inline std::vector<int> drain(const Chan<int>& channel) {
  std::vector<int> values;
  for (std::optional<int> value; channel.try_recv(value) == TryResult::ok;) {
    values.push_back(*value);
  }
  return values;
}

// 0, 1, ..., count - 1.
inline std::vector<int> first_numbers(std::size_t count) {
  std::vector<int> numbers;
  while (numbers.size() < count) numbers.push_back(static_cast<int>(numbers.size()));
  return numbers;
}

class ChannelFixture : public Everywhere {
 protected:
  // Calls run() once for each capacity.
  static void run_with(std::initializer_list<std::size_t> capacities,
                       const std::function<void(std::size_t)>& body) {
    for (const std::size_t capacity : capacities) {
      const Note note("capacity " + std::to_string(capacity));
      run([&] { body(capacity); });
    }
  }

  // Spawns `body` and returns once it waits in `cases` more places in the channel.
  template <class T>
  [[nodiscard]] static Actor park(const detail::ChanBase<T>& channel, std::function<void()> body,
                                  int cases = 1,
                                  std::source_location site = std::source_location::current()) {
    const int expected = parked(channel) + cases;
    Actor actor = spawn(std::move(body));
    await([&] { return parked(channel) == expected; }, site);
    return actor;
  }

  // Spawns body(0) to body(count - 1).
  [[nodiscard]] static std::vector<Actor> spawn_each(int count,
                                                     const std::function<void(int)>& body) {
    std::vector<Actor> actors;
    for (int index = 0; index < count; ++index) actors.push_back(spawn([=] { body(index); }));
    return actors;
  }
};

}  // namespace goro::test
