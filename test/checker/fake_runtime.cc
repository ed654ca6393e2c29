#include "fake_runtime.h"

#include <array>
#include <new>
#include <string>
#include <utility>

#include <goro/detail/channel_handle.h>
#include <goro/detail/nesting.h>
#include <goro/detail/panic_at.h>
#include <goro/detail/services.h>
#include <goro/errors.h>

#include "engine/races.h"
#include "engine/scheduler.h"
#include "os/thread_census.h"

namespace goro::checker {
namespace {

std::array<CheckedWaiter*, kMaxThreads> waiters;
std::array<std::function<void()>, kMaxThreads> park_handlers;

}  // namespace

CheckedWaiter& CheckedWaiter::create(std::size_t thread, std::function<void()> on_park) {
  park_handlers[thread] = std::move(on_park);
  void* memory = allocate(sizeof(CheckedWaiter), alignof(CheckedWaiter));
  waiters[thread] = ::new (memory) CheckedWaiter(thread);
  return *waiters[thread];
}

void CheckedWaiter::destroy() {
  this->~CheckedWaiter();
  deallocate(this, sizeof(CheckedWaiter));
}

void CheckedWaiter::suspend(Clock::time_point deadline) noexcept {
  if (const Unobserved unobserved; is_waiting()) park_handlers[thread_]();
  using detail::Quiet;
  while (
      !parker_.wait_until(deadline, deadline == detail::kNoDeadline ? Quiet::kYes : Quiet::kNo)) {
    if (deadline != detail::kNoDeadline && try_time_out()) return;
    deadline = detail::kNoDeadline;
  }
}

}  // namespace goro::checker

namespace goro::detail {

Waiter& current_waiter() noexcept { return *checker::waiters[checker::running.thread]; }

Waiter& begin_wait_quickly(const char* what, const void* object,
                           std::source_location site) noexcept {
  current_waiter().begin_wait({what, object, site}, Interruptible::kYes);
  return current_waiter();
}

void Backoff::pause() noexcept {
  ++rounds_;
  checker::spin();
}

// The kernel compares the newest value, but orders nothing as far as C++ is concerned.
bool futex_wait(Atomic<std::uint32_t>& word, std::uint32_t expected,
                Clock::time_point deadline) noexcept {
  checker::begin_step();
  const std::uint32_t value = [&] {
    const checker::Unobserved unobserved;
    return word.load();
  }();
  checker::observe(value);
  return value != expected || checker::sleep_on(&word, deadline != kNoDeadline);
}

void futex_wake(const Atomic<std::uint32_t>* word) noexcept {
  checker::begin_step();
  checker::wake(word);
}

void census_enter() noexcept { ++checker::tally.quiet_threads; }
void census_leave() noexcept { --checker::tally.quiet_threads; }

void* allocate_block(std::size_t size, std::size_t alignment) noexcept {
  return checker::allocate(round_up(size, kCacheLine), alignment);
}
void free_block(void* block, std::size_t size, std::size_t /*alignment*/) noexcept {
  checker::deallocate(block, round_up(size, kCacheLine));
}

std::uint32_t random_below(std::uint32_t bound) noexcept {
  const std::size_t number = checker::choose({checker::Choice::Kind::kRandom, bound, bound});
  checker::observe(number);
  return static_cast<std::uint32_t>(number);
}

Clock::time_point deadline_after(Clock::duration delay) noexcept {
  return Clock::time_point(delay);
}

void call_shallowly(Step step, void* argument) noexcept { step(argument); }

void panic(const char* message) { throw Panic(message); }
void panic_at(const char* message, std::source_location site) { throw PanicAt(message, site); }
void fatal(std::string_view message) noexcept { checker::fail("fatal: " + std::string(message)); }

void add_to_counter(Counter counter, std::int64_t delta) noexcept {
  if (counter == Counter::kSegments) checker::tally.segments += delta;
}

std::atomic<int> running_simulations;
void yield_if_simulated() noexcept {}
bool on_plain_thread() noexcept { return true; }
void note_use(std::uint32_t& last_thread, unsigned /*cache_lines*/) noexcept {
  last_thread = static_cast<std::uint32_t>(checker::running.thread);
}

}  // namespace goro::detail
