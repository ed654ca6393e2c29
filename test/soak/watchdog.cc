#include "watchdog.h"

#include <array>
#include <atomic>

#include "fiber/fiber_state.h"
#include "fiber/observer.h"

namespace goro::soak {
namespace {

using detail::FiberState;
using detail::kRelaxed;

class Waits {
 public:
  void begin(std::uint64_t id, Clock::time_point time) {
    slot(id).id.store(id, kRelaxed);
    slot(id).since.store(time, kRelaxed);
  }
  void end(std::uint64_t id) { slot(id).since.store(detail::kNoDeadline, kRelaxed); }

  void look(const char* kind, LongestWait& longest) {
    const Clock::time_point now = std::chrono::steady_clock::now();
    for (Slot& each : slots_) {
      const Clock::time_point since = each.since.load(kRelaxed);
      const bool goes_on = since == each.seen_since && since < now;
      each.seen_since = since;
      each.looks = goes_on ? each.looks + 1 : 0;
      if (each.looks * kLookInterval <= longest.length) continue;
      longest = {each.looks * kLookInterval, kind + std::to_string(each.id.load(kRelaxed))};
    }
  }

 private:
  struct Slot {
    std::atomic<Clock::time_point> since = detail::kNoDeadline;
    std::atomic<std::uint64_t> id = 0;
    // The watchdog's own.
    Clock::time_point seen_since;
    int looks = 0;
  };

  Slot& slot(std::uint64_t id) { return slots_[id % slots_.size()]; }

  // A prime, since ids come in batches.
  std::array<Slot, 8191> slots_;
};

Waits runnable_fibers;
Waits due_timers;
std::atomic<std::uint64_t> timers_so_far;

class RunnableFibers final : public detail::Observer {
 public:
  void on_wake(const FiberState& fiber) noexcept override {
    runnable_fibers.begin(fiber.id, std::chrono::steady_clock::now());
  }
  void on_yield(const FiberState& fiber) noexcept override { on_wake(fiber); }
  void on_run(const FiberState& fiber) noexcept override { runnable_fibers.end(fiber.id); }
  void on_park(const FiberState& /*fiber*/) noexcept override {}
  void on_finish(const FiberState& /*fiber*/) noexcept override {}
  void flush() noexcept override {}
};

}  // namespace

LongestWait look_for_waits() {
  LongestWait longest;
  runnable_fibers.look("runnable fiber ", longest);
  due_timers.look("due timer ", longest);
  return longest;
}

void watch_runnable_fibers(bool watches) {
  static RunnableFibers listener;
  detail::set_observer(watches ? &listener : nullptr);
}

Due::Due(Clock::time_point time) : number_(timers_so_far.fetch_add(1, kRelaxed)) {
  due_timers.begin(number_, time);
}

Due::~Due() { due_timers.end(number_); }

}  // namespace goro::soak
