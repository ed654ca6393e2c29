// Channels.
//
//   auto jobs = goro::make_chan<Job>(8);
//   goro::go([=] { for (Job job : jobs) handle(job); });
//   jobs.send(Job{});
//   jobs.close();
//
// Chan<T>, SendChan<T> and RecvChan<T> are shared handles, as in Go: copy them into lambdas. They
// work in fibers, on plain threads and between runtimes. Values that were never received are
// destroyed when the last handle goes. A default-constructed handle is nil: sends and receives on
// it block forever.
//
// T needs a move constructor that neither throws nor waits. It may be incomplete wherever a handle
// is only declared, copied or destroyed.
#pragma once

#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <source_location>
#include <type_traits>
#include <typeindex>  // the cheapest header that declares std::hash
#include <utility>
#include <vector>

#include <goro/detail/channel_handle.h>
#include <goro/detail/channel_range.h>
#include <goro/detail/services.h>
#include <goro/errors.h>

namespace goro {

// The element of a channel that only signals: Go's struct{}.
struct Unit {
  friend bool operator==(Unit, Unit) = default;
};

// make_chan<T>(unbounded) makes a channel whose senders never wait.
struct Unbounded {};
inline constexpr Unbounded unbounded;

namespace detail {

// The methods of every handle.
template <class T>
class ChanBase {
 public:
  using value_type = T;

  // How many values are buffered. Exact when no operation is in flight.
  [[nodiscard]] std::size_t len() const noexcept { return channel_length(channel()); }
  // How many can be; SIZE_MAX for an unbounded channel.
  [[nodiscard]] std::size_t cap() const noexcept { return channel_capacity(channel()); }

  // False for nil.
  explicit operator bool() const noexcept { return channel() != nullptr; }

  // Handles of any direction are equal if they share a channel. std::hash and absl::Hash agree.
  friend bool operator==(const ChanBase& a, const ChanBase& b) noexcept {
    return a.channel() == b.channel();
  }
  friend bool operator==(const ChanBase& handle, std::nullptr_t) noexcept { return !handle; }

  // Orders handles by their channels' addresses, nil first, so that they can key a std::map.
  friend std::strong_ordering operator<=>(const ChanBase& a, const ChanBase& b) noexcept {
    return reinterpret_cast<std::uintptr_t>(a.channel()) <=>
           reinterpret_cast<std::uintptr_t>(b.channel());
  }

 protected:
  [[nodiscard]] Channel* channel() const noexcept { return ref_.get(); }

  ChannelRef ref_;

 private:
  friend struct ChanAccess;
};

// The methods of Chan<T> and SendChan<T>.
template <class T, class Base>
class Sending : public Base {
 public:
  // Waits for a receiver or for room in the buffer. Throws Panic if the channel is closed, or is
  // closed while it waits, and Interrupted. If it throws, the value is not sent and is intact.
  void send(T&& value, std::source_location site = std::source_location::current()) const {
    channel_send<kPlainSize<T>>(this->channel(), std::addressof(value), site);
  }
  void send(const T& value, std::source_location site = std::source_location::current()) const
    requires std::is_copy_constructible_v<T>
  {
    send(T(value), site);
  }

  // Sends only if that needs no waiting. Unless the result is `ok`, the value is intact.
  TryResult try_send(T&& value) const noexcept {
    return channel_try_send(this->channel(), std::addressof(value));
  }
  TryResult try_send(const T& value) const
    requires std::is_copy_constructible_v<T>
  {
    return try_send(T(value));
  }

  // Ends the stream. Buffered values stay receivable, waiting receivers get nothing, and waiting
  // senders throw. Throws Panic if the channel is nil or already closed.
  void close() const { channel_close(this->channel()); }
};

// The methods of Chan<T> and RecvChan<T>.
template <class T, class Base>
class Receiving : public Base, public ReceivesAsRange {
 public:
  using Iterator = ChannelIterator<T, true>;
  using End = ChannelEnd;

  // Waits for a value. Empty once the channel is closed and drained. Throws Interrupted.
  std::optional<T> recv(std::source_location site = std::source_location::current()) const {
    std::optional<T> value;
    channel_receive<kPlainSize<T>>(this->channel(), &value, site);
    if constexpr (std::is_trivially_copyable_v<T> && sizeof(T) <= sizeof(void*)) {
      // Copied whole, it would be one wide load, which stalls on the two stores that just made it.
      return value ? std::optional<T>(std::in_place, std::move(*value)) : std::nullopt;
    } else {
      return value;
    }
  }

  // Receives only if that needs no waiting. `out` holds the value after `ok`, is empty after
  // `closed`, and is untouched after `would_block`.
  TryResult try_recv(std::optional<T>& out) const noexcept {
    std::optional<T> value;
    const TryResult result = channel_try_receive(this->channel(), &value);
    if (result != TryResult::would_block) move_optional(out, value);
    return result;
  }

  // Waits for one value, and then takes those that are ready, up to `max` in all. Appends them to
  // `out` and returns how many: 0 once the channel is closed and drained, or at once if `max` is 0.
  // If it throws, as on Interrupted or when `out` cannot grow, each value is in `out` or still
  // here.
  template <class Allocator>
  std::size_t recv_many(std::vector<T, Allocator>& out, std::size_t max,
                        std::source_location site = std::source_location::current()) const {
    const ChannelRef channel = this->ref_;  // the first value's sender may destroy this handle
    std::size_t count = 0;
    for (; count < max; ++count) {
      if (out.size() == out.capacity()) out.reserve(out.empty() ? 1 : 2 * out.size());
      std::optional<T> value;
      if (count == 0) {
        channel_receive<kPlainSize<T>>(channel.get(), &value, site);
      } else {
        channel_try_receive(channel.get(), &value);
      }
      if (!value) break;
      out.emplace_back(std::move(*value));
    }
    return count;
  }

  // `for (T value : channel)` receives until the channel is closed and drained, and moves each
  // value. For std::views and std::ranges, pass the handle itself. They receive a value only when
  // they look at it, and get a copyable one as an lvalue, so that no predicate empties it.
  //
  // A view that reads ahead has received what it read: take_while() its first misfit, and filter()
  // before a take() the next match. Leave a plain loop with `break` instead.
  [[nodiscard]] Iterator begin(std::source_location site = std::source_location::current()) const {
    return Iterator(this->ref_, site);
  }
  [[nodiscard]] End end() const noexcept { return {}; }
};

struct ChanHash {
  template <class T>
  std::size_t operator()(const ChanBase<T>& handle) const noexcept {
    return reinterpret_cast<std::size_t>(ChanAccess::ref(handle).get());
  }
};

}  // namespace detail

// Go's `chan T`.
template <class T>
class Chan : public detail::Sending<T, detail::Receiving<T, detail::ChanBase<T>>> {
 public:
  Chan() = default;
  Chan(std::nullptr_t) noexcept {}
};

// Go's `chan<- T`.
template <class T>
class SendChan : public detail::Sending<T, detail::ChanBase<T>> {
 public:
  SendChan() = default;
  SendChan(std::nullptr_t) noexcept {}
  SendChan(Chan<T> both) noexcept { this->ref_ = detail::ChanAccess::ref(std::move(both)); }
};

// Go's `<-chan T`.
template <class T>
class RecvChan : public detail::Receiving<T, detail::ChanBase<T>> {
 public:
  RecvChan() = default;
  RecvChan(std::nullptr_t) noexcept {}
  RecvChan(Chan<T> both) noexcept { this->ref_ = detail::ChanAccess::ref(std::move(both)); }
};

namespace detail {

template <class T, class... Policy>
Chan<T> new_chan(std::size_t capacity, Policy... policy) noexcept {
  static_assert(Element<T>,
                "goro: a channel's element needs a noexcept move constructor and must not be "
                "const, a reference, an array or void. Mark its move constructor noexcept, or send "
                "a std::unique_ptr<T> instead; to only signal, send goro::Unit.");
  if constexpr (Element<T>) {
    return ChanAccess::adopt<Chan<T>>(
        ChannelRef(create_channel(ElementOperations<T>::kType, capacity, policy...)));
  } else {
    return {};
  }
}

}  // namespace detail

// A channel that buffers up to `capacity` values; with none, each send meets a receive. Memory is
// taken as values arrive, not ahead. A negative capacity throws Panic.
template <class T, std::integral Size = int>
[[nodiscard]] Chan<T> make_chan(Size capacity = 0) {
  if constexpr (std::is_signed_v<Size>) {
    if (capacity < 0) detail::panic("makechan: size out of range");
  }
  return detail::new_chan<T>(static_cast<std::size_t>(capacity));
}

// A channel on which a send never waits, and is always ready in a select. When the buffer is full,
// the send destroys the oldest value or its own, and counts as done. (1, Overflow::drop_oldest)
// keeps only the latest value. A capacity below 1 throws Panic.
template <class T, std::integral Size>
[[nodiscard]] Chan<T> make_chan(Size capacity, Overflow overflow) {
  if (capacity < Size{1}) detail::panic("makechan: size out of range for an overflow policy");
  return detail::new_chan<T>(static_cast<std::size_t>(capacity), overflow);
}

template <class T>
[[nodiscard]] Chan<T> make_chan(Unbounded /*tag*/) {
  return make_chan<T>(detail::kUnboundedCapacity);
}

}  // namespace goro

template <class T>
struct std::hash<goro::Chan<T>> : goro::detail::ChanHash {};
template <class T>
struct std::hash<goro::SendChan<T>> : goro::detail::ChanHash {};
template <class T>
struct std::hash<goro::RecvChan<T>> : goro::detail::ChanHash {};
