// Go's sync.Once.
//
//   goro::Once once;
//   once.call([&] { config = load_config(); });
#pragma once

#include <concepts>
#include <cstdint>
#include <source_location>
#include <utility>

#include <goro/defer.h>
#include <goro/detail/atomic.h>
#include <goro/detail/holder.h>

namespace goro {

// Unlike in std::call_once or a static's initialiser, the function may park.
class Once {
 public:
  constexpr Once() = default;
  Once(const Once&) = delete;
  Once& operator=(const Once&) = delete;

  // The first call runs `f`. The others return when that is over, and cannot be interrupted; one
  // from inside `f` deadlocks. As in Go, an `f` that throws has had its turn.
  template <std::invocable F>
  void call(F&& f, std::source_location site = std::source_location::current()) {
    if (state_.load(detail::kAcquire) == kDone || !begin(site)) return;
    const auto guard = goro::defer([this] { finish(); });
    static_cast<void>(std::forward<F>(f)());
  }

 private:
  // Any other state is the newest waiter's address, while the function runs.
  static constexpr std::uintptr_t kIdle = 0;
  static constexpr std::uintptr_t kRunning = 1;
  static constexpr std::uintptr_t kDone = 2;

  // Returns whether the caller is the first, and otherwise waits.
  bool begin(std::source_location site) noexcept;
  void finish() noexcept;

  detail::Atomic<std::uintptr_t> state_;
  detail::Holder runner_;
};

}  // namespace goro
