// What the layers above record, so that a report can name the culprit.
#include <unistd.h>

#include <goro/detail/blocked.h>
#include <goro/detail/panic_at.h>

#include "fiber/fiber_state.h"
#include "fiber/thread_state.h"

namespace goro::detail {
namespace {

[[gnu::noinline]] std::uint64_t thread_as_holder() noexcept {
  static constinit thread_local std::uint64_t who = 0;
  if (who == 0) who = static_cast<std::uint64_t>(gettid()) << Hold::kIdShift | Hold::kByThread;
  return who;
}

}  // namespace

GORO_OPAQUE std::uint64_t current_holder() noexcept {
  if (const FiberState* fiber = thread_state.role.fiber) [[likely]] {
    return fiber->id << Hold::kIdShift;
  }
  return thread_as_holder();
}

void panic_at(const char* message, std::source_location site) { throw PanicAt(message, site); }

}  // namespace goro::detail
