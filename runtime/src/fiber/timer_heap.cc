#include "fiber/timer_heap.h"

#include <algorithm>
#include <new>
#include <utility>

#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"
#include "os/thread_locals.h"

namespace goro::detail {
namespace {

constexpr std::size_t kFewestEntriesToSweep = 64;
// How many entries are looked at in one hold of the lock.
constexpr std::size_t kEntriesPerHold = 4096;
// Of a larger heap, for each insertion. More than half of them are disarmed, so it shrinks.
constexpr int kEntriesPerStep = 8;
// Above this, an emptied heap gives its memory back.
constexpr std::size_t kLargestIdleCapacity = 16384;

SpinLock unused_heaps_lock;
TimerHeap* unused_heaps = nullptr;

void let_others_in(std::unique_lock<InnerSpinLock>& guard) noexcept {
  guard.unlock();
  guard.lock();
}

}  // namespace

TimerHeap& TimerHeap::acquire() noexcept {
  const std::lock_guard guard(unused_heaps_lock);
  if (unused_heaps != nullptr) return *std::exchange(unused_heaps, unused_heaps->next_unused_);
  auto* heap = new (std::nothrow) TimerHeap;
  if (heap == nullptr) fail_out_of_memory("timers", sizeof(TimerHeap));
  return *heap;
}

void TimerHeap::release(TimerHeap& heap) noexcept {
  const std::lock_guard guard(unused_heaps_lock);
  heap.next_unused_ = std::exchange(unused_heaps, &heap);
}

TimerHeap* TimerHeap::lock_heap_of(Alarm& alarm, Guard& guard) noexcept {
  for (;;) {
    TimerHeap* heap = alarm.heap_.load(kAcquire);
    if (heap == nullptr) return nullptr;
    guard = Guard(heap->lock_);
    if (alarm.heap_.load(kRelaxed) == heap) return heap;
    guard.unlock();
  }
}

bool TimerHeap::arm(Alarm& alarm, Clock::time_point deadline, TimerHeap& heap) noexcept {
  Guard guard;
  TimerHeap* previous = lock_heap_of(alarm, guard);
  if (previous != nullptr) previous->erase(alarm);
  if (previous != nullptr && previous != &heap && previous->firing_alarm_ == &alarm) {
    // That heap may be another runtime's, which only the firing thread knows to be alive.
    previous->was_rearmed_ = true;
    if (deadline != kNoDeadline) previous->insert(alarm, deadline);
    return false;
  }
  if (deadline == kNoDeadline) return false;
  if (previous != &heap) {
    alarm.heap_.store(&heap, kRelease);
    if (guard) guard.unlock();
    guard = Guard(heap.lock_);
  }
  return heap.insert(alarm, deadline);
}

bool TimerHeap::disarm(Alarm& alarm, bool wait_for_callback) noexcept {
  bool was_armed = false;
  for (Backoff backoff;; backoff.pause()) {
    Guard guard;
    TimerHeap* heap = lock_heap_of(alarm, guard);
    if (heap == nullptr) return false;
    was_armed = heap->erase(alarm) || was_armed;
    if (!wait_for_callback || heap->firing_alarm_ != &alarm ||
        heap->firing_thread_ == thread_token()) {
      return was_armed;
    }
  }
}

bool TimerHeap::fire_due(Clock::time_point now) noexcept {
  Guard guard(lock_);
  // Bounded, because a callback may arm an alarm that is due again. An entry may come up twice.
  for (std::size_t left = 2 * entries_.size(); firing_thread_ == nullptr; --left) {
    if (left == 0 || entries_.empty() || entries_.front().deadline > now) {
      if (!entries_.empty()) earliest_.store(entries_.front().deadline);
      return std::exchange(was_rearmed_, false);
    }
    if (const Slot* slot = pop_entry()) {
      Alarm& alarm = *slot->alarm;
      erase(alarm);
      call(alarm, alarm.callback_, guard);
    } else if (left % kEntriesPerHold == 0) {
      let_others_in(guard);
    }
  }
  return false;
}

void TimerHeap::drain(bool is_simulated) noexcept {
  Runtime* heir = nullptr;
  for (Guard guard(lock_); !entries_.empty(); let_others_in(guard)) {
    const Alarm* first = slots_[entries_.front().slot].alarm;
    const bool moves =
        first != nullptr && first->kind_ == Alarm::Kind::kOutlivesRuntime && !is_simulated;
    if (moves && heir == nullptr) {
      guard.unlock();
      heir = &default_runtime();
      guard.lock();
      continue;
    }
    const Slot* slot = pop_entry();
    if (slot == nullptr) continue;
    Alarm& alarm = *slot->alarm;
    const Clock::time_point deadline = slot->deadline;
    erase(alarm);
    if (moves) {
      bequeath(alarm, deadline, *heir);
    } else if (alarm.on_drop_ != nullptr) {
      call(alarm, alarm.on_drop_, guard);
    }
  }
}

// Under our lock throughout, so that a disarm finds the alarm in one heap or the other.
void TimerHeap::bequeath(Alarm& alarm, Clock::time_point deadline, Runtime& heir) noexcept {
  TimerHeap& heap = heir.timers_for(nullptr);
  {
    const std::lock_guard guard(heap.lock_);
    alarm.heap_.store(&heap, kRelease);
    if (!heap.insert(alarm, deadline)) return;
  }
  heir.on_earlier_alarm(deadline);
}

// The callback may destroy the alarm.
void TimerHeap::call(Alarm& alarm, Alarm::Callback callback, Guard& guard) noexcept {
  firing_alarm_ = &alarm;
  firing_thread_ = thread_token();
  void* argument = alarm.argument_;
  const bool is_observed = alarm.kind_ != Alarm::Kind::kWaitDeadline;
  guard.unlock();
  if (is_observed) {
    const ObservedCode observed;
    tsan_acquire(&alarm);  // from arm()
    callback(argument);
    tsan_release(this);  // to disarm()
  } else {
    callback(argument);
  }
  guard.lock();
  firing_alarm_ = nullptr;
  firing_thread_ = nullptr;
}

bool TimerHeap::insert(Alarm& alarm, Clock::time_point deadline) noexcept try {
  if (free_slots_.empty()) {
    slots_.emplace_back();
    free_slots_.reserve(slots_.capacity());  // so that freeing a slot cannot fail
    free_slots_.push_back(slots_.size() - 1);
  }
  alarm.slot_ = free_slots_.back();
  free_slots_.pop_back();
  ++armed_;
  deadline = std::max(deadline, Clock::time_point());
  Slot& slot = slots_[alarm.slot_];
  slot.alarm = &alarm;
  slot.deadline = deadline;
  if (slot.entry_deadline <= deadline) return false;

  push_entry(alarm.slot_);
  if (entries_.size() >= 2 * armed_ + kFewestEntriesToSweep) {
    entries_.size() <= kEntriesPerHold ? drop_disarmed_entries() : drop_some_disarmed_entries();
  }
  if (deadline >= earliest_.load(kRelaxed)) return false;
  // Sequentially consistent: we read the lookout's deadline next, and it does the reverse.
  earliest_.store(deadline);
  return true;
} catch (const std::bad_alloc&) {
  fail_out_of_memory("timers", entries_.size() * sizeof(Entry));
}

bool TimerHeap::erase(Alarm& alarm) noexcept {
  const std::size_t slot = std::exchange(alarm.slot_, Alarm::kNotArmed);
  if (slot == Alarm::kNotArmed) return false;
  slots_[slot].alarm = nullptr;
  free_slots_.push_back(slot);
  if (--armed_ != 0) return true;
  earliest_.store(kNoDeadline, kRelaxed);
  entries_.clear();
  slots_.clear();
  free_slots_.clear();
  if (slots_.capacity() > kLargestIdleCapacity) {
    entries_.shrink_to_fit();
    slots_.shrink_to_fit();
    free_slots_.shrink_to_fit();
  }
  return true;
}

void TimerHeap::push_entry(std::size_t slot) {
  slots_[slot].entry_deadline = slots_[slot].deadline;
  entries_.push_back({slots_[slot].deadline, slot});
  std::push_heap(entries_.begin(), entries_.end());
}

// Removes the first entry. Returns its slot if an alarm is armed for that very time, and the caller
// must then erase the alarm.
TimerHeap::Slot* TimerHeap::pop_entry() noexcept {
  const Entry entry = entries_.front();
  std::pop_heap(entries_.begin(), entries_.end());
  entries_.pop_back();
  Slot* due = nullptr;
  if (!abandon_if_disarmed(entry)) {
    if (Slot& slot = slots_[entry.slot]; slot.deadline == entry.deadline) {
      slot.entry_deadline = kNoDeadline;
      due = &slot;
    } else {
      push_entry(entry.slot);  // into the room that it left
    }
  }
  earliest_.store(entries_.empty() ? kNoDeadline : entries_.front().deadline, kRelaxed);
  return due;
}

// Returns true if no alarm depends on the entry. The caller must then remove it.
bool TimerHeap::abandon_if_disarmed(const Entry& entry) noexcept {
  Slot& slot = slots_[entry.slot];
  if (slot.entry_deadline != entry.deadline) return true;
  if (slot.alarm != nullptr) return false;
  slot.entry_deadline = kNoDeadline;
  return true;
}

// These two leave `earliest_` as it is, so that whoever waits for that time still covers the later
// ones.
void TimerHeap::drop_disarmed_entries() noexcept {
  std::erase_if(entries_, [this](const Entry& entry) { return abandon_if_disarmed(entry); });
  std::make_heap(entries_.begin(), entries_.end());
}

void TimerHeap::drop_some_disarmed_entries() noexcept {
  for (int step = 0; step < kEntriesPerStep; ++step) {
    if (++sweep_position_ >= entries_.size()) sweep_position_ = 0;
    Entry& entry = entries_[sweep_position_];
    if (!abandon_if_disarmed(entry)) continue;
    // To the top, from where it can be popped. insert() takes no deadline this early.
    entry.deadline = Clock::time_point::min();
    std::push_heap(entries_.data(), &entry + 1);
    std::pop_heap(entries_.begin(), entries_.end());
    entries_.pop_back();
  }
}

void Alarm::arm(Clock::time_point deadline) noexcept {
  if (kind_ != Kind::kWaitDeadline) tsan_release(this);
  Runtime& runtime = current_runtime();
  const SchedulerCode unobserved;
  if (TimerHeap::arm(*this, deadline, runtime.timers_for(this_thread().role.worker))) {
    runtime.on_earlier_alarm(deadline);
  }
}

bool Alarm::disarm() noexcept {
  bool was_armed = false;
  {
    const SchedulerCode unobserved;
    was_armed = TimerHeap::disarm(*this, true);
  }
  if (kind_ != Kind::kWaitDeadline && tsan_present()) {
    if (const TimerHeap* heap = heap_.load(kRelaxed)) tsan_acquire(heap);
  }
  return was_armed;
}

bool Alarm::cancel() noexcept {
  const SchedulerCode unobserved;
  return TimerHeap::disarm(*this, false);
}

}  // namespace goro::detail
