// The boundary between Chan<T> and the channel, which is compiled once for every T.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <new>
#include <optional>
#include <source_location>
#include <type_traits>
#include <utility>

namespace goro {

enum class TryResult : std::uint8_t { ok, would_block, closed };

// What a send does when the buffer is full, in place of waiting.
enum class Overflow : std::uint8_t { drop_oldest, drop_newest };

namespace detail {

// The bytes of a cell that come before its value.
inline constexpr std::size_t kCellHeaderSize = 11;

// All that a channel knows about its T.
struct ElementType {
  std::size_t size;
  std::size_t alignment;
  std::size_t value_offset;  // in a cell
  bool is_plain;             // see kIsPlain
  bool has_destructor;
  // Move-constructs in an empty cell.
  void (*put)(void* cell, void* value) noexcept;
  // Undoes `put`.
  void (*put_back)(void* value, void* cell) noexcept;
  // Moves a value into an empty std::optional<T>.
  void (*hand_over)(void* optional, void* value) noexcept;
  // The same from a cell, which it leaves empty.
  void (*take)(void* optional, void* cell) noexcept;
  void (*destroy)(void* cell) noexcept;
};

template <class T>
concept Element = std::is_object_v<T> && !std::is_array_v<T> && !std::is_const_v<T> &&
                  std::is_nothrow_move_constructible_v<T> && std::is_nothrow_destructible_v<T>;

// The channel moves such a T as bytes, with no call, and fills a std::optional<T> by setting the
// flag that follows them.
template <class T>
inline constexpr bool kIsPlain =
    std::is_trivially_copyable_v<T> && sizeof(std::optional<T>) == sizeof(T) + alignof(T);

// Send and receive are compiled once for each common size of a plain T, and once, as 0, for all
// else.
template <class T>
inline constexpr std::size_t kPlainSize =
    kIsPlain<T> && (sizeof(T) == 1 || sizeof(T) == 4 || sizeof(T) == 8 || sizeof(T) == 16)
        ? sizeof(T)
        : 0;

constexpr std::size_t round_up(std::size_t size, std::size_t power_of_two) noexcept {
  return (size + power_of_two - 1) & ~(power_of_two - 1);
}

template <Element T>
struct ElementOperations {
  static T& at(void* address) noexcept { return *std::launder(static_cast<T*>(address)); }
  static void put(void* cell, void* value) noexcept { ::new (cell) T(std::move(at(value))); }
  static void destroy(void* cell) noexcept { at(cell).~T(); }
  static void put_back(void* value, void* cell) noexcept {
    if constexpr (std::is_nothrow_move_assignable_v<T>) {
      at(value) = std::move(at(cell));
    } else {
      destroy(value);
      put(value, cell);
    }
    destroy(cell);
  }
  static void hand_over(void* optional, void* value) noexcept {
    static_cast<std::optional<T>*>(optional)->emplace(std::move(at(value)));
  }
  static void take(void* optional, void* cell) noexcept {
    hand_over(optional, cell);
    destroy(cell);
  }

  static constexpr std::size_t kAlignment = kPlainSize<T> != 0 ? kPlainSize<T> : alignof(T);
  static constexpr ElementType kType = {.size = sizeof(T),
                                        .alignment = kAlignment,
                                        .value_offset = round_up(kCellHeaderSize, kAlignment),
                                        .is_plain = kIsPlain<T>,
                                        .has_destructor = !std::is_trivially_destructible_v<T>,
                                        .put = put,
                                        .put_back = put_back,
                                        .hand_over = hand_over,
                                        .take = take,
                                        .destroy = destroy};
};

// Replaces `to` without needing T to be assignable.
template <class T>
void move_optional(std::optional<T>& to, std::optional<T>& from) noexcept {
  if (from) {
    to.emplace(std::move(*from));
  } else {
    to.reset();
  }
}

inline constexpr std::size_t kUnboundedCapacity = SIZE_MAX;

// Null is the nil channel in all but the first four. A `value` is a T that is moved from only if
// it is sent. An `optional` is an empty std::optional<T>.
class Channel;
Channel* create_channel(const ElementType& type, std::size_t capacity) noexcept;
Channel* create_channel(const ElementType& type, std::size_t capacity, Overflow overflow) noexcept;
void retain(Channel& channel) noexcept;
void release(Channel& channel) noexcept;
template <std::size_t kSize>  // kPlainSize<T>
void channel_send(Channel* channel, void* value, std::source_location site);
template <std::size_t kSize>
void channel_receive(Channel* channel, void* optional, std::source_location site);
TryResult channel_try_send(Channel* channel, void* value) noexcept;
TryResult channel_try_receive(Channel* channel, void* optional) noexcept;
void channel_close(Channel* channel);
std::size_t channel_length(const Channel* channel) noexcept;
std::size_t channel_capacity(const Channel* channel) noexcept;

// One counted reference to a channel, or none.
class ChannelRef {
 public:
  ChannelRef() = default;
  // Takes over the caller's reference.
  explicit ChannelRef(Channel* channel) noexcept : channel_(channel) {}
  ChannelRef(const ChannelRef& other) noexcept : ChannelRef(share(other.channel_)) {}
  ChannelRef(ChannelRef&& other) noexcept : channel_(std::exchange(other.channel_, nullptr)) {}
  ChannelRef& operator=(ChannelRef other) noexcept {
    std::swap(channel_, other.channel_);
    return *this;
  }
  ~ChannelRef() {
    if (channel_ != nullptr) release(*channel_);
  }

  static ChannelRef share(Channel* channel) noexcept {
    if (channel != nullptr) retain(*channel);
    return ChannelRef(channel);
  }
  [[nodiscard]] Channel* get() const noexcept { return channel_; }

 private:
  Channel* channel_ = nullptr;
};

// Lets the library, and nobody else, reach inside a handle.
struct ChanAccess {
  template <class Handle>
  static auto&& ref(Handle&& handle) noexcept {
    return std::forward<Handle>(handle).ref_;
  }
  template <class Handle>
  static Handle adopt(ChannelRef ref) noexcept {
    Handle handle;
    handle.ref_ = std::move(ref);
    return handle;
  }
};

}  // namespace detail
}  // namespace goro
