// The atomic that the channel, select and the wake protocol are written against.
//
// A checking build defines GORO_INSTRUMENTATION as the name of a header that supplies its own
// goro::detail::Atomic, and GORO_MINIMAL_LIMITS to shrink segments and spins.
#pragma once

#include <atomic>
#include <cstddef>

#include <goro/detail/sanitizers.h>

namespace goro::detail {

inline constexpr std::size_t kCacheLine = 64;

inline constexpr auto kRelaxed = std::memory_order_relaxed;
inline constexpr auto kAcquire = std::memory_order_acquire;
inline constexpr auto kRelease = std::memory_order_release;
inline constexpr auto kAcquireRelease = std::memory_order_acq_rel;
inline constexpr auto kSeqCst = std::memory_order_seq_cst;

#ifdef GORO_MINIMAL_LIMITS
inline constexpr bool kMinimalLimits = true;
#else
inline constexpr bool kMinimalLimits = false;
#endif

}  // namespace goro::detail

#ifdef GORO_INSTRUMENTATION
#include GORO_INSTRUMENTATION

namespace goro::detail {
template <class T>
using InnerAtomic = Atomic<T>;
}  // namespace goro::detail

#else

namespace goro::detail {

// A std::atomic that also reports its edges to ThreadSanitizer when the program is instrumented
// and this code is not.
template <class T, bool kOrdersUserData = true>
class Atomic {
 public:
  constexpr Atomic() noexcept : value_() {}
  constexpr explicit Atomic(T value) noexcept : value_(value) {}

  [[gnu::always_inline, nodiscard]] T load(std::memory_order order = kSeqCst) const noexcept {
    return acquired(value_.load(order), order);
  }
  [[gnu::always_inline]] void store(T value, std::memory_order order = kSeqCst) noexcept {
    releasing(order);
    value_.store(value, order);
  }
  // A sequentially consistent store, for a caller whose next read-modify-write comes before the
  // load that must not overtake it. On x86 that instruction is a full fence already.
  [[gnu::always_inline]] void store_before_rmw(T value) noexcept {
#if defined(__x86_64__)
    store(value, kRelease);
    std::atomic_signal_fence(kSeqCst);
#else
    store(value);
#endif
  }
  [[gnu::always_inline]] T exchange(T value, std::memory_order order = kSeqCst) noexcept {
    releasing(order);
    return acquired(value_.exchange(value, order), order);
  }
  // Never fails spuriously.
  [[gnu::always_inline]] bool compare_exchange(T& expected, T desired,
                                               std::memory_order order = kSeqCst) noexcept {
    releasing(order);
    return acquired(value_.compare_exchange_strong(expected, desired, order), order);
  }
  [[gnu::always_inline]] T fetch_add(T delta, std::memory_order order = kSeqCst) noexcept {
    releasing(order);
    return acquired(value_.fetch_add(delta, order), order);
  }
  [[gnu::always_inline]] T fetch_sub(T delta, std::memory_order order = kSeqCst) noexcept {
    releasing(order);
    return acquired(value_.fetch_sub(delta, order), order);
  }

 private:
  static constexpr bool kReportsEdges = kOrdersUserData && !GORO_DETAIL_TSAN_INSTRUMENTED;

  [[gnu::always_inline]] void releasing(std::memory_order order) const noexcept {
    if (kReportsEdges && order != kRelaxed && order != kAcquire) tsan_release(this);
  }
  template <class Result>
  [[gnu::always_inline, nodiscard]] Result acquired(Result result,
                                                    std::memory_order order) const noexcept {
    if (kReportsEdges && order != kRelaxed && order != kRelease) tsan_acquire(this);
    return result;
  }

  std::atomic<T> value_;
};

// One that orders only the library's own data, and so has nothing to report.
template <class T>
using InnerAtomic = Atomic<T, false>;

}  // namespace goro::detail

#endif
