// What scenarios are made of. Each wait here makes a promise (machine/promises.h) as soon as it
// should end, and keeps it when its fiber runs.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <initializer_list>

#include <goro/clock.h>
#include <goro/detail/alarm.h>
#include <goro/detail/poller.h>
#include <goro/detail/spin_lock.h>
#include <goro/detail/waiter.h>
#include <goro/fiber.h>

#include "machine/machine.h"
#include "machine/promises.h"

namespace goro::scenarios {

using Body = std::function<void()>;
using machine::Duration;

void require(bool holds, const char* failure);
Duration any_of(std::initializer_list<Duration> lengths);

// go(), yield() and sleep_for(), with promises.
Fiber spawn(Body body);
void step_aside();
void doze(Duration length);

// Holds the thread without telling the scheduler.
void compute(Duration length);

// How many fibers from spawn() have yet to end.
int unfinished_fibers();

// Wakes one fiber, once for each set(). It may be destroyed as soon as that fiber is awake.
class Event {
 public:
  void set();
  // Returns false at the deadline.
  bool wait(Clock::time_point deadline = detail::kNoDeadline);

 private:
  detail::SpinLock lock_;
  detail::Waiter* waiter_ = nullptr;
  int count_ = 0;
  machine::Promise wake_up_ = {};
};

// Blocks a thread until another opens it, unknown to the scheduler.
class Latch {
 public:
  void open();
  void wait();

 private:
  detail::Atomic<bool> is_open_;
};

// Shaped like goro::Ticker's feeder. The callback arms the alarm, and in some runs so does each
// wait, as that of an only receiver would.
class Ticker {
 public:
  explicit Ticker(Duration period);
  ~Ticker();
  void wait();

 private:
  static void ring(void* ticker) noexcept;

  const Duration period_;
  const bool is_armed_by_waiter_ = machine::pick(2) == 0;
  detail::SpinLock lock_;
  Clock::time_point due_;
  machine::Promise next_tick_ = {};
  Event tick_;
  detail::Alarm alarm_{detail::Alarm::Kind::kEndsWithRuntime, ring, this};
};

// Must outlive the runtime, as a PollTarget does.
class Descriptor final : detail::PollTarget {
 public:
  explicit Descriptor(int fd);
  void wait();
  // Once for each wait().
  void make_ready();

 private:
  void on_ready(std::uint32_t events) noexcept override;

  const int fd_;
  detail::SpinLock lock_;
  bool is_awaited_ = false;
  bool is_ready_ = false;
  machine::Promise delivery_ = {};
  Event event_;
};

// A plain thread, which is joined at the end of its scope.
class Outsider {
 public:
  explicit Outsider(Body body);
  Outsider(const Outsider&) = delete;
  Outsider& operator=(const Outsider&) = delete;
  ~Outsider();

 private:
  Body body_;
  machine::ThreadId thread_;
};

}  // namespace goro::scenarios
