// For GORO_INSTRUMENTATION: an Atomic of the usual size that reports each access.
#pragma once

#include <atomic>

#include "access.h"

namespace goro::detail {

// Ignores the memory orders, which do not change the counts.
template <class T>
class Atomic {
 public:
  constexpr Atomic() noexcept = default;
  constexpr explicit Atomic(T value) noexcept : value_(value) {}

  [[nodiscard]] T load(std::memory_order /*order*/ = {}) const noexcept {
    return counted(bench::Access::kLoad).load();
  }
  void store(T value, std::memory_order /*order*/ = {}) noexcept {
    counted(bench::Access::kStore).store(value);
  }
  void store_before_rmw(T value) noexcept { store(value); }
  T exchange(T value, std::memory_order /*order*/ = {}) noexcept {
    return modified().exchange(value);
  }
  bool compare_exchange(T& expected, T desired, std::memory_order /*order*/ = {}) noexcept {
    return modified().compare_exchange_strong(expected, desired);
  }
  T fetch_add(T delta, std::memory_order /*order*/ = {}) noexcept {
    return modified().fetch_add(delta);
  }
  T fetch_sub(T delta, std::memory_order /*order*/ = {}) noexcept {
    return modified().fetch_sub(delta);
  }

 private:
  std::atomic<T>& counted(bench::Access access) const noexcept {
    bench::count_access(this, access);
    return value_;
  }
  std::atomic<T>& modified() noexcept { return counted(bench::Access::kReadModifyWrite); }

  mutable std::atomic<T> value_{};
};

}  // namespace goro::detail
