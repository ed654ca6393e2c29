// A channel as a range.
//
// A plain loop reads each element once, so it can be given an rvalue. A view or an algorithm may
// first pass it to a predicate, which must not empty it. The language and the library look for
// begin() differently: a loop takes the member, whatever it returns, while std::ranges passes over
// a member that returns no iterator and takes the free function. So each gets its own.
#pragma once

#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>
#include <source_location>
#include <type_traits>
#include <utility>

#include <goro/detail/channel_handle.h>

namespace goro::detail {

struct ChannelEnd {};

// No predicate can take a move-only value, and moving a trivial one leaves it whole.
template <class T>
concept EmptiedByPredicates = std::is_copy_constructible_v<T> && !std::is_trivially_copyable_v<T>;

// Receives a value when it is first looked at, not on ++, since a view that has had enough, such as
// take(), still steps once more. Copies share that value, so a look through one loses nothing.
template <class T, bool kMoves>
class ChannelIterator {
  using Reference = std::conditional_t<kMoves, T&&, T&>;

 public:
  using value_type = T;
  // With void it is no iterator to std::ranges.
  using difference_type =
      std::conditional_t<kMoves && EmptiedByPredicates<T>, void, std::ptrdiff_t>;

  ChannelIterator(ChannelRef channel, std::source_location site) noexcept
      : channel_(std::move(channel)), site_(site) {}
  ChannelIterator(const ChannelIterator& other)
      : channel_(other.channel_), site_(other.site_), shared_(other.share()) {}
  ChannelIterator(ChannelIterator&&) noexcept = default;
  // Needs no assignable T.
  ChannelIterator& operator=(ChannelIterator other) noexcept {
    channel_ = std::move(other.channel_);
    site_ = other.site_;
    move_optional(own_, other.own_);
    shared_ = std::move(other.shared_);
    return *this;
  }

  Reference operator*() const { return static_cast<Reference>(*current()); }
  ChannelIterator& operator++() {
    current().reset();
    return *this;
  }
  void operator++(int) { ++*this; }
  bool operator==(ChannelEnd /*end*/) const { return !current().has_value(); }

 private:
  std::optional<T>& current() const {
    std::optional<T>& value = shared_ ? *shared_ : own_;
    if (!value) channel_receive<kPlainSize<T>>(channel_.get(), &value, site_);
    return value;
  }
  const std::shared_ptr<std::optional<T>>& share() const {
    if (!shared_) shared_ = std::make_shared<std::optional<T>>(std::move(own_));
    return shared_;
  }

  ChannelRef channel_;
  std::source_location site_;
  mutable std::optional<T> own_;  // until the first copy
  mutable std::shared_ptr<std::optional<T>> shared_;
};

// The base of the handles that the free begin() serves.
struct ReceivesAsRange {};

// Both forms are needed to outrank the deleted ones that std::ranges::begin declares.
template <std::derived_from<ReceivesAsRange> Handle>
  requires EmptiedByPredicates<typename Handle::value_type>
auto begin(const Handle& channel) noexcept {
  return ChannelIterator<typename Handle::value_type, false>(ChanAccess::ref(channel),
                                                             std::source_location::current());
}
template <std::derived_from<ReceivesAsRange> Handle>
  requires EmptiedByPredicates<typename Handle::value_type>
auto begin(Handle& channel) noexcept {
  return detail::begin(std::as_const(channel));
}

}  // namespace goro::detail
