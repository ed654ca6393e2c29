// How io::Reader and io::Writer keep a stream without naming its type.
#pragma once

#include <concepts>
#include <functional>
#include <source_location>
#include <type_traits>
#include <utility>

#include <goro/detail/ref.h>
#include <goro/detail/stream.h>

namespace goro::detail {

// What is kept of an argument: its value, or a reference to an lvalue that cannot be copied.
template <class T>
using Held =
    std::conditional_t<std::is_lvalue_reference_v<T> &&
                           !std::is_constructible_v<std::decay_t<T>, T>,
                       std::reference_wrapper<std::remove_reference_t<T>>, std::decay_t<T>>;

class AnyReader : public Shared {
 public:
  virtual absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) = 0;
};

class AnyWriter : public Shared {
 public:
  virtual absl::Status write(std::string_view data, std::source_location site) = 0;
};

template <class Stream>
class HeldReader final : public AnyReader {
 public:
  explicit HeldReader(Stream stream) : stream_(std::move(stream)) {}
  absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) override {
    return detail::read_from(stream_, buffer, site);
  }

 private:
  Stream stream_;
};

template <class Stream>
class HeldWriter final : public AnyWriter {
 public:
  explicit HeldWriter(Stream stream) : stream_(std::move(stream)) {}
  absl::Status write(std::string_view data, std::source_location site) override {
    return detail::write_to(stream_, data, site);
  }

 private:
  Stream stream_;
};

}  // namespace goro::detail
