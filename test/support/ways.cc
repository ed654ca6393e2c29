#include "ways.h"

#include <array>
#include <chrono>
#include <string_view>

#include <goro/select.h>
#include <goro/selector.h>

namespace goro::test {
namespace {

using namespace std::chrono_literals;

using Out = std::optional<int>;

// Each form builds a select around the case that `make` returns, and says whether that case won.
constexpr auto kAlone = [](auto make) { return select(make()) == 0; };
constexpr auto kBesideIdle = [](auto make) {
  return select(on_recv(make_chan<int>()), make(), on_send(make_chan<int>(), 0)) == 1;
};
constexpr auto kWithTimeout = [](auto make) { return select(on_timeout(1h), make()) == 1; };
constexpr auto kTwice = [](auto make) { return select(make(), make()) < 2; };
constexpr auto kInSelector = [](auto make) {
  Selector selector;
  selector.add(on_recv(Chan<int>()));
  const int position = selector.add(make());
  return selector.select() == position;
};
constexpr auto kWithDefault = [](auto make) { return select(make(), on_default()) == 0; };
constexpr auto kBesideIdleWithDefault = [](auto make) {
  return select(on_default(), on_recv(make_chan<int>()), make()) == 2;
};

template <class Send>
TryResult unless_closed(Send send) {
  try {
    return send() ? TryResult::ok : TryResult::would_block;
  } catch (const Panic& panic) {
    if (std::string_view(panic.what()) != "send on closed channel") throw;
    return TryResult::closed;
  }
}

TryResult received(const Out& out) { return out ? TryResult::ok : TryResult::closed; }

template <class Form>
constexpr Way by_select(const char* name, int cases, Form /*form*/) {
  return {name, cases,
          [](const Chan<int>& channel, int value) {
            return unless_closed([&] { return Form()([&] { return on_send(channel, value); }); });
          },
          [](const Chan<int>& channel, Out& out) {
            const bool won = Form()([&] { return on_recv(channel, out); });
            return won ? received(out) : TryResult::would_block;
          }};
}

constexpr std::array kWays = {
    Way{"a plain call", 1,
        [](const Chan<int>& channel, int value) {
          return unless_closed([&] {
            channel.send(value);
            return true;
          });
        },
        [](const Chan<int>& channel, Out& out) { return received(out = channel.recv()); }},
    by_select("a select of one case", 1, kAlone),
    by_select("a select with idle cases", 1, kBesideIdle),
    by_select("a select with a timeout", 1, kWithTimeout),
    by_select("a select with the case twice", 2, kTwice),
    by_select("a Selector", 1, kInSelector),
    Way{"a try", 0, [](const Chan<int>& channel, int value) { return channel.try_send(value); },
        [](const Chan<int>& channel, Out& out) { return channel.try_recv(out); }},
    by_select("a select with a default", 0, kWithDefault),
    by_select("a select with an idle case and a default", 0, kBesideIdleWithDefault),
};
constexpr std::size_t kWaitingWays = 6;
static_assert(kWays[kWaitingWays - 1].cases != 0 && kWays[kWaitingWays].cases == 0);

}  // namespace

std::span<const Way> all_ways() { return kWays; }
std::span<const Way> waiting_ways() { return all_ways().first(kWaitingWays); }
std::span<const Way> trying_ways() { return all_ways().subspan(kWaitingWays); }

bool send_times_out(const Chan<int>& channel, int value) {
  return select(on_send(channel, value), on_timeout(1ns)) == 1;
}

bool recv_times_out(const Chan<int>& channel) {
  return select(on_recv(channel), on_timeout(1ns)) == 1;
}

}  // namespace goro::test
