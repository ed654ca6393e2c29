// How a tracer hears of each fiber's life.
#pragma once

#include <atomic>

namespace goro::detail {

class FiberState;

// Called on any thread, as scheduler code. Once set, it is never destroyed.
class Observer {
 public:
  // The calling fiber or thread has spawned or woken `fiber`.
  virtual void on_wake(const FiberState& fiber) noexcept = 0;
  virtual void on_run(const FiberState& fiber) noexcept = 0;
  virtual void on_park(const FiberState& fiber) noexcept = 0;
  virtual void on_yield(const FiberState& fiber) noexcept = 0;
  virtual void on_finish(const FiberState& fiber) noexcept = 0;
  // Writes out everything so far, unfinished runs and waits included.
  virtual void flush() noexcept = 0;

 protected:
  ~Observer() = default;
};

inline constinit std::atomic<Observer*> current_observer = nullptr;

// Null unless somebody listens.
inline Observer* observer() noexcept { return current_observer.load(std::memory_order_acquire); }

// Returns the one before.
inline Observer* set_observer(Observer* next) noexcept { return current_observer.exchange(next); }

inline void report_event(void (Observer::*event)(const FiberState&) noexcept,
                         const FiberState& fiber) noexcept {
  if (Observer* listener = observer()) [[unlikely]] {
    (listener->*event)(fiber);
  }
}

}  // namespace goro::detail
