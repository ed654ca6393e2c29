// What observed code calls in place of ThreadSanitizer's library. All tasks share one thread, so
// an atomic is a plain operation that has waited for its cache line.
#include <cstddef>
#include <cstdint>
#include <utility>

#include "model/machine.h"
#include "model/observed.h"

// A macro, since the site is the caller of the hook.
#define BENCH_CHARGE(at, size, kind) access(at, size, Access::kind, __builtin_return_address(0))

#define BENCH_PLAIN(name, size, kind)                                        \
  void __tsan_##name##size(const void* at) { BENCH_CHARGE(at, size, kind); } \
  void __tsan_unaligned_##name##size(const void* at) { BENCH_CHARGE(at, size, kind); }
#define BENCH_PLAIN_OF_SIZE(size) BENCH_PLAIN(read, size, kLoad) BENCH_PLAIN(write, size, kStore)

#define BENCH_MODIFY(bits, name, result)                                                       \
  std::uint##bits##_t __tsan_atomic##bits##_##name(std::uint##bits##_t* at,                    \
                                                   std::uint##bits##_t value, int /*order*/) { \
    BENCH_CHARGE(at, sizeof value, kReadModifyWrite);                                          \
    return std::exchange(*at, static_cast<std::uint##bits##_t>(result));                       \
  }
#define BENCH_COMPARE(bits, strength)                                                        \
  int __tsan_atomic##bits##_compare_exchange_##strength(                                     \
      std::uint##bits##_t* at, std::uint##bits##_t* expected, std::uint##bits##_t desired) { \
    BENCH_CHARGE(at, sizeof desired, kReadModifyWrite);                                      \
    const bool equal = *at == *expected;                                                     \
    *expected = equal ? std::exchange(*at, desired) : *at;                                   \
    return equal;                                                                            \
  }

#define BENCH_ATOMIC_OF_BITS(bits)                                                               \
  std::uint##bits##_t __tsan_atomic##bits##_load(const std::uint##bits##_t* at, int /*order*/) { \
    BENCH_CHARGE(at, sizeof *at, kLoad);                                                         \
    return *at;                                                                                  \
  }                                                                                              \
  void __tsan_atomic##bits##_store(std::uint##bits##_t* at, std::uint##bits##_t value,           \
                                   int order) {                                                  \
    access(at, sizeof value, store_of(order), __builtin_return_address(0));                      \
    *at = value;                                                                                 \
  }                                                                                              \
  BENCH_MODIFY(bits, exchange, value)                                                            \
  BENCH_MODIFY(bits, fetch_add, *at + value)                                                     \
  BENCH_MODIFY(bits, fetch_sub, *at - value)                                                     \
  BENCH_MODIFY(bits, fetch_and, *at& value)                                                      \
  BENCH_MODIFY(bits, fetch_or, *at | value)                                                      \
  BENCH_MODIFY(bits, fetch_xor, *at ^ value)                                                     \
  std::uint##bits##_t __tsan_atomic##bits##_compare_exchange_val(                                \
      std::uint##bits##_t* at, std::uint##bits##_t expected, std::uint##bits##_t desired) {      \
    BENCH_CHARGE(at, sizeof desired, kReadModifyWrite);                                          \
    return *at == expected ? std::exchange(*at, desired) : *at;                                  \
  }                                                                                              \
  BENCH_COMPARE(bits, strong)                                                                    \
  BENCH_COMPARE(bits, weak)

namespace bench::model {
namespace {

// A sequentially consistent store is an exchange.
Access store_of(int order) {
  return order == __ATOMIC_SEQ_CST ? Access::kReadModifyWrite : Access::kStore;
}

}  // namespace

void pause() noexcept {
  ++counts().pauses;
  spend(cost::kPause);
}

void prefetch(const void* address, int for_writing, int /*locality*/) noexcept {
  access(address, 1, for_writing != 0 ? Access::kStore : Access::kPrefetch,
         __builtin_return_address(0));
}

extern "C" {

BENCH_PLAIN_OF_SIZE(1)
BENCH_PLAIN_OF_SIZE(2)
BENCH_PLAIN_OF_SIZE(4)
BENCH_PLAIN_OF_SIZE(8)
BENCH_PLAIN_OF_SIZE(16)
BENCH_ATOMIC_OF_BITS(8)
BENCH_ATOMIC_OF_BITS(16)
BENCH_ATOMIC_OF_BITS(32)
BENCH_ATOMIC_OF_BITS(64)

void __tsan_read_range(const void* at, std::size_t size) { BENCH_CHARGE(at, size, kLoad); }
void __tsan_write_range(const void* at, std::size_t size) { BENCH_CHARGE(at, size, kStore); }
void __tsan_vptr_read(const void* at) { BENCH_CHARGE(at, sizeof at, kLoad); }
void __tsan_vptr_update(const void* at) { BENCH_CHARGE(at, sizeof at, kStore); }
void __tsan_atomic_thread_fence(int order) {
  if (order == __ATOMIC_SEQ_CST) BENCH_CHARGE(&order, 1, kReadModifyWrite);
}
void __tsan_atomic_signal_fence() {}
void __tsan_init() {}
void __tsan_func_entry() {}
void __tsan_func_exit() {}

// The linker sends calls to the C library's functions here.
void* __real_memset(void* to, int byte, std::size_t size);
void* __real_memmove(void* to, const void* from, std::size_t size);

void* __wrap_memset(void* to, int byte, std::size_t size) {
  BENCH_CHARGE(to, size, kStore);
  return __real_memset(to, byte, size);
}
void* __wrap_memmove(void* to, const void* from, std::size_t size) {
  BENCH_CHARGE(from, size, kLoad);
  BENCH_CHARGE(to, size, kStore);
  return __real_memmove(to, from, size);
}
[[gnu::alias("__wrap_memmove")]] void* __wrap_memcpy(void*, const void*, std::size_t);
[[gnu::alias("__wrap_memmove")]] void* __tsan_memcpy(void*, const void*, std::size_t);
[[gnu::alias("__wrap_memmove")]] void* __tsan_memmove(void*, const void*, std::size_t);
[[gnu::alias("__wrap_memset")]] void* __tsan_memset(void*, int, std::size_t);

}  // extern "C"

}  // namespace bench::model
