// Armed alarms, ordered by deadline. A runtime has one heap per worker.
//
// Invariants:
//  - Heaps are reused but never freed, so an alarm may always lock the heap that it last used.
//  - An alarm's `heap_` changes only under the lock of the heap that it leaves, and not while its
//    callback runs there.
//  - Most alarms are disarmed, so that is cheap: it frees the alarm's slot, and the entry stays.
//  The
//    slot's next alarm keeps that entry unless it is due sooner, so a timeout that is set again and
//    again leaves the heap alone. An entry that comes up early is put back at its alarm's deadline.
//  - So earliest() may be too early, but is kNoDeadline if nothing is armed.
//  - Entries without an alarm go when they are due, or when the heap is mostly such entries.
//  - One thread at a time fires a heap's alarms, and holds no lock during a callback.
//  - Besides growing its arrays, no holder of the lock does more than a bounded amount of work.
#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>
#include <vector>

#include <goro/clock.h>
#include <goro/detail/alarm.h>
#include <goro/detail/spin_lock.h>

#include "os/time.h"

namespace goro::detail {

class Runtime;

class alignas(kCacheLine) TimerHeap {
 public:
  // An empty heap, and its return.
  static TimerHeap& acquire() noexcept;
  static void release(TimerHeap& heap) noexcept;

  [[nodiscard]] Clock::time_point earliest() const noexcept { return earliest_.load(); }

  // Calls back the alarms that are due, unless another thread is at it. Returns whether one was
  // armed again during its callback, which the caller must then tell the heap's runtime.
  [[nodiscard]] bool fire(Clock::time_point now) noexcept {
    return earliest() <= now && fire_due(now);
  }

  // Empties the heap at shutdown: see Alarm::Kind.
  void drain(bool is_simulated) noexcept;

  // The work behind Alarm's methods. arm() returns whether `alarm` is now the earliest in `heap`.
  static bool arm(Alarm& alarm, Clock::time_point deadline, TimerHeap& heap) noexcept;
  static bool disarm(Alarm& alarm, bool wait_for_callback) noexcept;

 private:
  struct Entry {
    Clock::time_point deadline;
    std::size_t slot;

    // The standard's heaps keep the greatest first.
    bool operator<(const Entry& other) const noexcept { return deadline > other.deadline; }
  };
  struct Slot {
    Alarm* alarm = nullptr;
    Clock::time_point deadline;
    Clock::time_point entry_deadline = kNoDeadline;  // tells its entry from ones that it gave up
  };
  using Guard = std::unique_lock<InnerSpinLock>;

  TimerHeap() = default;

  static TimerHeap* lock_heap_of(Alarm& alarm, Guard& guard) noexcept;
  bool fire_due(Clock::time_point now) noexcept;
  void call(Alarm& alarm, Alarm::Callback callback, Guard& guard) noexcept;
  bool insert(Alarm& alarm, Clock::time_point deadline) noexcept;
  bool erase(Alarm& alarm) noexcept;
  void push_entry(std::size_t slot);
  Slot* pop_entry() noexcept;
  bool abandon_if_disarmed(const Entry& entry) noexcept;
  void drop_disarmed_entries() noexcept;
  void drop_some_disarmed_entries() noexcept;
  void bequeath(Alarm& alarm, Clock::time_point deadline, Runtime& heir) noexcept;

  InnerSpinLock lock_;
  std::vector<Entry> entries_;
  std::vector<Slot> slots_;
  std::vector<std::size_t> free_slots_;
  std::size_t armed_ = 0;
  std::size_t sweep_position_ = 0;
  bool was_rearmed_ = false;
  const Alarm* firing_alarm_ = nullptr;
  const void* firing_thread_ = nullptr;
  TimerHeap* next_unused_ = nullptr;
  // Idle workers read this, so it stays off the line that arming writes.
  alignas(kCacheLine) AtomicTime earliest_{kNoDeadline};
};

}  // namespace goro::detail
