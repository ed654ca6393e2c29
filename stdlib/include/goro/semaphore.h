// Go's semaphore.Weighted.
//
//   goro::Semaphore memory(1 << 30);
//   if (absl::Status status = memory.acquire(ctx, size); !status.ok()) return status;
//   auto guard = goro::defer([&] { memory.release(size); });
#pragma once

#include <cstdint>
#include <source_location>

#include <absl/status/status.h>

#include <goro/context.h>
#include <goro/detail/ref.h>

namespace goro {
namespace detail {
class Permits;
}

// Waiters are served in the order they came, so a large request holds back later small ones and
// does not starve. Only its context ends a wait early; an interrupt does not. A negative size or
// weight throws Panic.
class Semaphore {
 public:
  explicit Semaphore(std::int64_t size);
  Semaphore(const Semaphore&) = delete;
  Semaphore& operator=(const Semaphore&) = delete;

  // Waits until `weight` is free and takes it. If `ctx` ends first, or had ended, it takes nothing
  // and returns ctx.err(). A weight above the size waits for that, and holds nobody back.
  absl::Status acquire(const Context& ctx, std::int64_t weight = 1,
                       std::source_location site = std::source_location::current());

  // The same without a context. A weight above the size throws Panic.
  void acquire(std::int64_t weight = 1,
               std::source_location site = std::source_location::current());

  // Takes `weight` only if it is free and nobody waits.
  [[nodiscard]] bool try_acquire(std::int64_t weight = 1);

  // Throws Panic, and releases nothing, if less than `weight` is held.
  void release(std::int64_t weight = 1);

 private:
  detail::Ref<detail::Permits> permits_;
};

}  // namespace goro
