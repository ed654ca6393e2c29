#include "model/runtime.h"

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

#include <goro/detail/nesting.h>
#include <goro/detail/panic_at.h>
#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>
#include <goro/detail/waiter.h>

#include "common/driver.h"
#include "model/machine.h"
#include "model/observed.h"

namespace bench::model {
namespace {

bool plain_threads = false;

class alignas(goro::detail::kCacheLine) TaskWaiter final : public goro::detail::Waiter {
  // The wake-up itself travels in a cache line, as it does to a spinning thread.
  void suspend(goro::Clock::time_point deadline) noexcept override {
    if (deadline != goro::detail::kNoDeadline) fail("the model has no timers");
    static_cast<void>(signal_.load());
    model::park();
    static_cast<void>(signal_.load());
  }
  void resume() noexcept override {
    Task& task = task_;
    signal_.store(true, std::memory_order_release);
    model::unpark(task);
  }
  [[nodiscard]] bool accepts_interrupts() const noexcept override { return !plain_threads; }

  Task& task_ = this_task();
  std::atomic<bool> signal_ = false;
};

}  // namespace

void pose_as_plain_threads() noexcept { plain_threads = true; }

void go(std::function<void()> body) {
  add_task([body = std::move(body)] {
    TaskWaiter waiter;
    task_local() = &waiter;
    body();
  });
}

}  // namespace bench::model

namespace goro::detail {

namespace model = bench::model;

Waiter& current_waiter() noexcept { return *static_cast<model::TaskWaiter*>(model::task_local()); }

Waiter& begin_wait_quickly(const char* what, const void* object,
                           std::source_location site) noexcept {
  current_waiter().begin_wait({what, object, site}, Interruptible::kYes);
  return current_waiter();
}

// The runtime's own schedule, short of its naps.
void Backoff::pause() noexcept {
  constexpr unsigned kSpinRounds = 16;
  if (rounds_ == kSpinRounds) return model::spend(model::cost::kYield);
  for (unsigned spin = 0; spin <= rounds_ / 2; ++spin) model::pause();
  ++rounds_;
}

void* allocate_block(std::size_t size, std::size_t alignment) noexcept {
  return model::allocate(size, alignment);
}
void free_block(void* block, std::size_t size, std::size_t /*alignment*/) noexcept {
  model::release(block, size);
}

void call_shallowly(Step step, void* argument) noexcept { step(argument); }

std::uint32_t random_below(std::uint32_t bound) noexcept { return model::random_below(bound); }

void panic(const char* message) { bench::fail(message); }
void panic_at(const char* message, std::source_location /*site*/) { bench::fail(message); }
void fatal(std::string_view message) noexcept { bench::fail(message); }

void add_to_counter(Counter counter, std::int64_t /*delta*/) noexcept {
  if (counter == Counter::kPoisonedCells) model::count_poisoned_cell();
}

Clock::time_point deadline_after(Clock::duration /*delay*/) noexcept {
  bench::fail("the model has no timers");
}

std::atomic<int> running_simulations;
void yield_if_simulated() noexcept {}
bool in_simulation() noexcept { return false; }
bool on_plain_thread() noexcept { return model::plain_threads; }
void note_use(std::uint32_t& last_thread, unsigned /*cache_lines*/) noexcept {
  last_thread = 1 + static_cast<std::uint32_t>(model::this_core());
}

}  // namespace goro::detail

// The channel's pacer reads the clock, so this replaces the standard library's.
std::chrono::steady_clock::time_point std::chrono::steady_clock::now() noexcept {
  namespace model = bench::model;
  model::spend(model::cost::kClock);
  return time_point(nanoseconds(model::now() / model::kNanosecond));
}
