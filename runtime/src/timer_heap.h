// Armed alarms, ordered by deadline. A runtime has one heap per worker.
//
// Invariants:
//  - Heaps are reused but never freed, so an alarm may always lock the heap that it last used.
//  - An alarm's `heap_` changes only under the lock of the heap that it leaves, and not while its
//    callback runs there.
//  - One thread at a time fires a heap's alarms, and holds no lock during a callback.
#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>
#include <vector>

#include <goro/clock.h>
#include <goro/detail/alarm.h>
#include <goro/detail/spin_lock.h>

namespace goro::detail {

class alignas(kCacheLine) TimerHeap {
 public:
  // An empty heap, and its return.
  static TimerHeap& acquire() noexcept;
  static void release(TimerHeap& heap) noexcept;

  [[nodiscard]] Clock::time_point earliest() const noexcept { return earliest_.load(); }

  // Calls back the alarms that are due, unless another thread is at it.
  void fire(Clock::time_point now) noexcept {
    if (earliest() <= now) fire_due(now);
  }

  // Empties the heap at shutdown: see Alarm::Kind.
  void drain(bool is_simulated) noexcept;

  // The work behind Alarm's methods. arm() returns whether `alarm` is now the earliest in `heap`.
  static bool arm(Alarm& alarm, Clock::time_point deadline, TimerHeap& heap) noexcept;
  static bool disarm(Alarm& alarm, bool wait_for_callback) noexcept;

 private:
  struct Entry {
    Clock::time_point deadline;
    Alarm* alarm;
  };
  using Guard = std::unique_lock<SpinLock>;

  TimerHeap() = default;

  static TimerHeap* lock_heap_of(Alarm& alarm, Guard& guard) noexcept;
  void fire_due(Clock::time_point now) noexcept;
  void call(Alarm& alarm, Alarm::Callback callback, Guard& guard) noexcept;
  bool insert(Alarm& alarm, Clock::time_point deadline) noexcept;
  bool erase(Alarm& alarm) noexcept;
  void settle(std::size_t hole, Entry entry) noexcept;
  void place(std::size_t position, Entry entry) noexcept;

  SpinLock lock_;
  std::vector<Entry> entries_;  // a 4-ary heap: half the depth of a binary one, a line per level
  const Alarm* firing_alarm_ = nullptr;
  const void* firing_thread_ = nullptr;
  TimerHeap* next_unused_ = nullptr;
  // Idle workers read this, so it stays off the line that arming writes.
  alignas(kCacheLine) std::atomic<Clock::time_point> earliest_ = kNoDeadline;
};

}  // namespace goro::detail
