// For code that needs an operating-system thread to itself.
#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

#include <goro/detail/requirements.h>

#if defined(__clang__)
#define GORO_DETAIL_NEVER_INLINE [[gnu::noinline]]
#else
#define GORO_DETAIL_NEVER_INLINE [[gnu::noipa]]
#endif

namespace goro {
namespace detail {

class FiberState;

// While one exists the calling fiber stays on its thread, and its waits block that thread.
class [[nodiscard]] ThreadLock {
 public:
  enum class Purpose : bool { kAffinity, kBlockingCall };

  explicit ThreadLock(Purpose purpose) noexcept;
  ThreadLock(ThreadLock&& other) noexcept
      : fiber_(std::exchange(other.fiber_, nullptr)), lent_worker_(other.lent_worker_) {}
  ThreadLock& operator=(ThreadLock&&) = delete;
  ~ThreadLock();

 private:
  FiberState* fiber_ = nullptr;
  bool lent_worker_ = false;
};

}  // namespace detail

// Runs `f`, which may block its thread, and returns its result. Another thread takes over the
// worker's duties at once, where an unannounced call holds them up for some milliseconds.
//
// errno is right inside `f`. Afterwards, read it with last_errno().
template <std::invocable F>
GORO_DETAIL_NEVER_INLINE std::invoke_result_t<F> blocking(F&& f) {
  const detail::ThreadLock lock(detail::ThreadLock::Purpose::kBlockingCall);
  return std::forward<F>(f)();
}

// errno, as the caller's last call left it. Plain `errno` may be another thread's in a function
// that has waited: the compiler reuses its address, and the fiber may have moved since.
[[nodiscard]] int last_errno() noexcept;

// Keeps the calling fiber on its current thread, and all other fibers off that thread, until the
// returned guard is destroyed. Guards nest. Each wait then costs a thread switch.
[[nodiscard]] inline detail::ThreadLock lock_os_thread() noexcept {
  return detail::ThreadLock(detail::ThreadLock::Purpose::kAffinity);
}

}  // namespace goro
