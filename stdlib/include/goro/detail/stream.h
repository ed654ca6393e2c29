// What <goro/net.h> and <goro/io.h> share: calling any reader or writer, and the loops over them.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <source_location>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

namespace goro::detail {

template <class T>
concept HasRead = requires(T& from, std::span<char> buffer) {
  { from.read(buffer) } -> std::convertible_to<absl::StatusOr<std::size_t>>;
};

template <class T>
concept HasWrite = requires(T& to, std::string_view data) {
  { to.write(data) } -> std::convertible_to<absl::Status>;
};

template <class T>
concept PointsToObject = requires(T& pointer) {
  std::addressof(*pointer);
  pointer == nullptr;
};

// The reader or writer that `stream` is, points to, or wraps as std::ref does.
template <class T>
auto& stream_in(T& stream) noexcept {
  if constexpr (HasRead<T> || HasWrite<T>) {
    return stream;
  } else if constexpr (std::is_reference_v<std::unwrap_reference_t<std::remove_cv_t<T>>>) {
    return detail::stream_in(stream.get());
  } else if constexpr (PointsToObject<T>) {
    return *stream;
  } else {
    return stream;
  }
}

template <class T>
using StreamIn = std::remove_reference_t<decltype(detail::stream_in(std::declval<T&>()))>;

// These pass `site` on if the stream takes it, so that a dump names the user's line.
template <class T>
absl::StatusOr<std::size_t> read_from(T& from, std::span<char> buffer, std::source_location site) {
  if constexpr (requires { detail::stream_in(from).read(buffer, site); }) {
    return detail::stream_in(from).read(buffer, site);
  } else {
    return detail::stream_in(from).read(buffer);
  }
}

template <class T>
absl::Status write_to(T& to, std::string_view data, std::source_location site) {
  if constexpr (requires { detail::stream_in(to).write(data, site); }) {
    return detail::stream_in(to).write(data, site);
  } else {
    return detail::stream_in(to).write(data);
  }
}

// A borrowed reader, for the length of one call.
class ReaderRef {
 public:
  template <class T>
  ReaderRef(T& from, std::source_location site) noexcept
      : object_(const_cast<std::remove_const_t<T>*>(std::addressof(from))),
        read_([](void* object, std::span<char> buffer, std::source_location where) {
          return detail::read_from(*static_cast<T*>(object), buffer, where);
        }),
        site_(site) {}

  // Throws Panic if the reader claims more than `buffer` holds.
  absl::StatusOr<std::size_t> read(std::span<char> buffer) const;

 private:
  void* object_;
  absl::StatusOr<std::size_t> (*read_)(void*, std::span<char>, std::source_location);
  std::source_location site_;
};

// A borrowed writer, for the length of one call.
class WriterRef {
 public:
  template <class T>
  WriterRef(T& to, std::source_location site) noexcept
      : object_(const_cast<std::remove_const_t<T>*>(std::addressof(to))),
        write_([](void* object, std::string_view data, std::source_location where) {
          return detail::write_to(*static_cast<T*>(object), data, where);
        }),
        site_(site) {}

  absl::Status write(std::string_view data) const { return write_(object_, data, site_); }

 private:
  void* object_;
  absl::Status (*write_)(void*, std::string_view, std::source_location);
  std::source_location site_;
};

absl::StatusOr<std::uint64_t> copy_stream(const WriterRef& to, const ReaderRef& from);

// The state of a line reader, apart from its source.
class LineBuffer {
 public:
  static constexpr std::size_t kDefaultMaxLength = std::size_t{64} * 1024;

  explicit LineBuffer(std::size_t max_length) noexcept : max_length_(max_length) {}

  std::optional<std::string> read_line(const ReaderRef& from);
  absl::StatusOr<std::size_t> read(const ReaderRef& from, std::span<char> buffer);
  [[nodiscard]] const absl::Status& err() const noexcept { return err_; }

 private:
  absl::StatusOr<std::size_t> fill(const ReaderRef& from);
  [[nodiscard]] std::string_view unread() const noexcept;

  std::size_t max_length_;
  std::string buffer_;  // [start_, end_) is unread
  std::size_t start_ = 0;
  std::size_t end_ = 0;
  // The source has ended and the caller has yet to hear of it. A terminal says so only once.
  bool ended_ = false;
  absl::Status err_;
};

}  // namespace goro::detail
