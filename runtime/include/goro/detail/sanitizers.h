// The sanitizers' entry points. They are weak and looked up at run time, so that one build of the
// library serves programs with and without a sanitizer.
#pragma once

#include <cstddef>

extern "C" {
[[gnu::weak]] void __tsan_acquire(void* address);
[[gnu::weak]] void __tsan_release(void* address);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* address, std::size_t size);
}

#if defined(__SANITIZE_THREAD__)
#define GORO_DETAIL_TSAN_INSTRUMENTED true
#elif defined(__has_feature)
#define GORO_DETAIL_TSAN_INSTRUMENTED __has_feature(thread_sanitizer)
#else
#define GORO_DETAIL_TSAN_INSTRUMENTED false
#endif

namespace goro::detail {

[[gnu::always_inline]] inline bool tsan_present() noexcept {
  return __builtin_expect(static_cast<long>(&__tsan_acquire != nullptr), 0) != 0;
}

[[gnu::always_inline]] inline bool asan_present() noexcept {
  return __builtin_expect(static_cast<long>(&__asan_unpoison_memory_region != nullptr), 0) != 0;
}

// The two ends of a happens-before edge that ThreadSanitizer cannot see for itself.
[[gnu::always_inline]] inline void tsan_release(const void* address) noexcept {
  if (tsan_present()) __tsan_release(const_cast<void*>(address));
}
[[gnu::always_inline]] inline void tsan_acquire(const void* address) noexcept {
  if (tsan_present()) __tsan_acquire(const_cast<void*>(address));
}

}  // namespace goro::detail
