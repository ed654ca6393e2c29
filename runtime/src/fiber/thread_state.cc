#include "fiber/thread_state.h"

#include <utility>

#include <goro/detail/services.h>

#include "fiber/fiber_state.h"
#include "fiber/plain_thread.h"
#include "fiber/runtime.h"

namespace goro {
namespace detail {

constinit thread_local ThreadState thread_state;

GORO_OPAQUE ThreadState& this_thread() noexcept {
  ThreadState* state = &thread_state;
  asm volatile("" : "+r"(state));  // or the optimiser would find that this is a constant
  return *state;
}

void PlainThread::destroy_current() {
  ThreadState& state = this_thread();
  state.plain->locals().destroy_values();
  delete std::exchange(state.plain, nullptr);
}

GORO_OPAQUE Waiter& current_waiter() noexcept {
  if (FiberState* fiber = thread_state.role.fiber) [[likely]] {
    return *fiber;
  }
  return PlainThread::current();
}

GORO_OPAQUE bool on_plain_thread() noexcept { return thread_state.role.fiber == nullptr; }

GORO_OPAQUE bool in_simulation() noexcept { return thread_state.role.virtual_time != nullptr; }

// SplitMix64. Scaling all 64 bits leaves a bias below 2^-32.
static std::uint32_t draw_below(std::uint64_t& state, std::uint32_t bound) noexcept {
  std::uint64_t bits = state += 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return static_cast<std::uint32_t>((static_cast<__uint128_t>(bits) * bound) >> 64);
}

[[gnu::noinline]] static std::uint32_t seed_and_draw_below(std::uint32_t bound) noexcept {
  const SchedulerCode unobserved;
  std::uint64_t& state = thread_state.role.random_state;
  if (state == 0) {
    state = reinterpret_cast<std::uintptr_t>(&state) * 0x2545f4914f6cdd1d ^
            static_cast<std::uint64_t>(real_now().time_since_epoch().count());
  }
  return draw_below(state, bound);
}

GORO_OPAQUE std::uint32_t random_below(std::uint32_t bound) noexcept {
  std::uint64_t& state = thread_state.role.random_state;
  return tsan_present() || state == 0 ? seed_and_draw_below(bound) : draw_below(state, bound);
}

Clock::time_point deadline_after(Clock::duration delay) noexcept {
  return saturating_add(Clock::now(), delay);
}

}  // namespace detail

Clock::time_point Clock::now() noexcept {
  const detail::ThreadRole& role = detail::this_thread().role;
  if (role.virtual_time == nullptr) return detail::real_now();
  role.runtime->on_clock_read();
  return *role.virtual_time;
}

}  // namespace goro
