// The objects that on_recv() and its siblings return, and the protocol's view of them.
#pragma once

#include <array>
#include <concepts>
#include <cstdint>
#include <optional>
#include <source_location>
#include <span>
#include <type_traits>
#include <utility>

#include <goro/chan.h>
#include <goro/clock.h>
#include <goro/defer.h>
#include <goro/detail/operation.h>
#include <goro/detail/panic_at.h>

namespace goro::detail {

enum class CaseKind : std::uint8_t { kChannel, kTimeout, kDefault };

// Which of several ready cases a select takes.
enum class Preference : bool { kNone, kFirst };

struct SelectTerms {
  Preference preference = Preference::kNone;
  bool has_default = false;
};

// How a case waits: see Channel::add_standby(). One sits out if another case stands for it.
enum class CaseRole : std::uint8_t { kParks, kStandsBy, kSitsOut };

// One case, whatever its types.
struct CaseRecord {
  Operation operation = {};  // its channel is null unless this is a case on a non-nil channel
  Clock::duration timeout = {};
  std::source_location site = {};  // of a send
  CaseKind kind = CaseKind::kChannel;
  // The protocol's own:
  CaseRole role = CaseRole::kParks;
  bool is_busy = false;
  std::uint32_t order = 0;  // one element of a list of positions
};

// Completes one case and returns its position. Throws Interrupted, or Panic if that case sends on a
// closed channel.
int run_select(std::span<CaseRecord> cases, SelectTerms terms, std::source_location site);

// Each case has record(), which describes it for one select, and finish(), called if it won. One
// on a channel also has try_alone(), which is the whole of a select that has only a default
// besides.
struct CaseBase {
  std::source_location site;
};

template <class C>
concept Case = std::derived_from<std::remove_cvref_t<C>, CaseBase>;

struct NoHandler {
  template <class... Args>
  void operator()(Args&&... /*args*/) const noexcept {}
};

template <class T>
struct StoreIn {
  void operator()(std::optional<T>&& value) const noexcept { move_optional(*out, value); }
  std::optional<T>* out;
};

template <class Handle>
using ElementOf = typename std::remove_cvref_t<Handle>::value_type;

template <class Handle>
concept Receivable = std::convertible_to<Handle, RecvChan<ElementOf<Handle>>>;
template <class Handle>
concept Sendable = std::convertible_to<Handle, SendChan<ElementOf<Handle>>>;

// Borrows a named handle, which spares a shared channel two writes per select, and keeps a
// temporary one.
class CaseChannel {
 public:
  explicit CaseChannel(const ChannelRef& named) noexcept : channel_(named.get()) {}
  explicit CaseChannel(ChannelRef&& temporary) noexcept
      : channel_(temporary.get()), owned_(std::move(temporary)) {}

  [[nodiscard]] Channel* get() const noexcept { return channel_; }
  void own() noexcept { owned_ = ChannelRef::share(channel_); }

 private:
  Channel* channel_;
  ChannelRef owned_;
};

template <class T, class Handler>
struct [[nodiscard]] RecvCase : CaseBase {
  CaseRecord record() noexcept {
    return {.operation = {.channel = channel.get(), .value = &value}};
  }
  bool try_alone() noexcept {
    return channel_try_receive(channel.get(), &value) != TryResult::would_block;
  }
  void finish() {
    const auto leave_empty = defer([this] { value.reset(); });
    static_cast<void>(handler(std::move(value)));
  }
  RecvCase detach() && {
    channel.own();
    return std::move(*this);
  }

  CaseChannel channel;
  Handler handler;
  std::optional<T> value = std::nullopt;
};

// Where a send case keeps its value. get() is null once there is nothing left to send.
template <class T>
struct OwnedValue {
  T* get() noexcept { return spent ? nullptr : std::addressof(value); }
  void sent() noexcept { spent = !std::is_trivially_copyable_v<T>; }
  OwnedValue detach() && { return std::move(*this); }

  T value;
  bool spent = false;
};

// A copy of a named value, for a case that is kept: each select offers a fresh copy.
template <class T>
struct RepeatedValue {
  T* get() { return std::addressof(offer ? *offer : offer.emplace(original)); }
  void sent() noexcept { offer.reset(); }

  T original;
  std::optional<T> offer = std::nullopt;
};

template <class T>
struct CopiedValue : OwnedValue<T> {
  RepeatedValue<T> detach() && { return {std::move(this->value)}; }
};

// An rvalue, which stays with the caller unless it is sent.
template <class T>
struct BorrowedValue {
  T* get() noexcept { return value; }
  void sent() noexcept { value = nullptr; }
  OwnedValue<T> detach() && { return {std::move(*value)}; }

  T* value;
};

template <class T, class Value>
auto hold_value(Value&& value) {
  constexpr bool kIsT = std::is_same_v<std::remove_cvref_t<Value>, T>;
  if constexpr (std::is_trivially_copyable_v<T> && std::is_copy_constructible_v<T> && kIsT) {
    return OwnedValue<T>{value};
  } else if constexpr (std::is_same_v<Value, T>) {
    return BorrowedValue<T>{std::addressof(value)};
  } else if constexpr (kIsT) {
    return CopiedValue<T>{{value}};
  } else {
    return OwnedValue<T>{static_cast<T>(std::forward<Value>(value))};
  }
}

template <class Holder, class Handler>
struct [[nodiscard]] SendCase : CaseBase {
  CaseRecord record() {
    void* offered = value.get();
    return {.operation = {.channel = offered != nullptr ? channel.get() : nullptr,
                          .value = offered,
                          .direction = Direction::kSend},
            .site = site};
  }
  bool try_alone() {
    void* offered = value.get();
    const TryResult result =
        channel_try_send(offered != nullptr ? channel.get() : nullptr, offered);
    if (result == TryResult::closed) panic_at("send on closed channel", site);
    return result == TryResult::ok;
  }
  void finish() {
    value.sent();
    static_cast<void>(handler());
  }
  auto detach() && {
    channel.own();
    return SendCase<decltype(std::move(value).detach()), Handler>{
        {site}, std::move(channel), std::move(value).detach(), std::move(handler)};
  }

  CaseChannel channel;
  Holder value;
  Handler handler;
};

// A timeout or the default.
template <CaseKind kKind, class Handler>
struct [[nodiscard]] FallbackCase : CaseBase {
  CaseRecord record() noexcept { return {.timeout = timeout, .kind = kKind}; }
  void finish() { static_cast<void>(handler()); }
  FallbackCase detach() && { return std::move(*this); }

  Clock::duration timeout;
  Handler handler;
};

template <class C>
inline constexpr bool kIsDefault = false;
template <class Handler>
inline constexpr bool kIsDefault<FallbackCase<CaseKind::kDefault, Handler>> = true;

template <class C>
concept OnChannel = requires(C& choice) { choice.try_alone(); };

template <class First, class... Rest>
int complete_one(Preference preference, First& first, Rest&... rest) {
  constexpr int kDefaults = (int{kIsDefault<First>} + ... + int{kIsDefault<Rest>});
  static_assert(kDefaults <= 1, "goro: a select takes at most one on_default()");
  int winner = 0;
  if constexpr (sizeof...(Rest) == 1 && OnChannel<First> && (kIsDefault<Rest> && ...)) {
    winner = first.try_alone() ? 0 : 1;
  } else {
    std::array<CaseRecord, 1 + sizeof...(Rest)> records = {first.record(), rest.record()...};
    winner = run_select(records, {preference, kDefaults != 0}, first.site);
  }
  if (winner == 0) first.finish();
  [[maybe_unused]] int position = 0;
  ((++position == winner ? rest.finish() : void()), ...);
  return winner;
}

}  // namespace goro::detail
