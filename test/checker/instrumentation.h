// The goro::detail::Atomic of a checking build: the same size and methods, over engine/atomics.h.
#pragma once

#include <atomic>
#include <cstdint>
#include <source_location>
#include <type_traits>

#include "engine/atomics.h"

namespace goro::detail {

template <class T>
class Atomic {
  using Order = std::memory_order;
  using Site = std::source_location;
  static constexpr Order kDefault = std::memory_order_seq_cst;

 public:
  Atomic() noexcept : Atomic(T()) {}
  explicit Atomic(T value) noexcept { checker::create_atomic(this, sizeof(space_), bits(value)); }
  Atomic(const Atomic&) = delete;
  Atomic& operator=(const Atomic&) = delete;
  ~Atomic() { checker::destroy_atomic(this); }

  [[nodiscard]] T load(Order order = kDefault, Site site = Site::current()) const noexcept {
    return from(checker::load({this, order, site}));
  }
  void store(T value, Order order = kDefault, Site site = Site::current()) noexcept {
    checker::store({this, order, site}, bits(value));
  }
  void store_before_rmw(T value, Site site = Site::current()) noexcept {
    store(value, kDefault, site);
    checker::expect_read_modify_write();
  }
  T exchange(T value, Order order = kDefault, Site site = Site::current()) noexcept {
    return from(checker::exchange({this, order, site}, bits(value)));
  }
  bool compare_exchange(T& expected, T desired, Order order = kDefault,
                        Site site = Site::current()) noexcept {
    std::uint64_t found = bits(expected);
    const bool swapped = checker::compare_exchange({this, order, site}, found, bits(desired));
    if (!swapped) expected = from(found);
    return swapped;
  }
  T fetch_add(T delta, Order order = kDefault, Site site = Site::current()) noexcept {
    return from(checker::fetch_add({this, order, site}, bits(delta)));
  }
  T fetch_sub(T delta, Order order = kDefault, Site site = Site::current()) noexcept {
    return from(checker::fetch_add({this, order, site}, -bits(delta)));
  }

 private:
  static std::uint64_t bits(T value) noexcept {
    if constexpr (std::is_pointer_v<T>) {
      return reinterpret_cast<std::uintptr_t>(value);
    } else {
      return static_cast<std::uint64_t>(value);
    }
  }
  static T from(std::uint64_t value) noexcept {
    if constexpr (std::is_pointer_v<T>) {
      return reinterpret_cast<T>(value);
    } else {
      return static_cast<T>(value);
    }
  }

  T space_;
};

}  // namespace goro::detail
