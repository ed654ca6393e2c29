// A lock that one thread takes all the time, and others seldom. While it is biased to that owner,
// the owner takes it with plain stores, and the first visitor pays for a fence on every core.
//
// Invariants:
//  - `biased_` changes only under the spin lock, and is false while a visitor holds that.
//  - The owner sets `inside_` and then reads `biased_`. A visitor clears `biased_`, has the kernel
//    fence the owner's core, and then reads `inside_`. So at least one of the two sees the other.
//  - The owner waits for nothing while it is inside.
//  - A lock whose owner never calls review() is a plain spin lock, for any number of "owners".
#pragma once

#include <atomic>
#include <mutex>

#include <goro/detail/atomic.h>
#include <goro/detail/spin_lock.h>

#include "os/membarrier.h"

namespace goro::detail {

class BiasedLock {
 public:
  // For any thread.
  void lock() noexcept;
  void unlock() noexcept { spin_lock_.unlock(); }

  // For the owner's thread.
  class OwnerGuard {
   public:
    [[gnu::always_inline]] explicit OwnerGuard(BiasedLock& lock) noexcept
        : lock_(lock), is_biased_(lock.try_enter()) {
      if (!is_biased_) lock_.spin_lock_.lock();
    }
    OwnerGuard(const OwnerGuard&) = delete;
    OwnerGuard& operator=(const OwnerGuard&) = delete;
    [[gnu::always_inline]] ~OwnerGuard() { is_biased_ ? lock_.leave() : lock_.unlock(); }

   private:
    BiasedLock& lock_;
    const bool is_biased_;
  };

  // Calls `section(is_biased)` as under an OwnerGuard, with one copy of its code for each answer.
  template <class Section>
  [[gnu::always_inline]] auto as_owner(Section section) noexcept {
    if (try_enter()) {
      const auto result = section(true);
      leave();
      return result;
    }
    const std::lock_guard guard(spin_lock_);
    return section(false);
  }

  // The owner's `slot.exchange(nullptr)`, for a slot that others touch only during a Suspension.
  [[nodiscard, gnu::always_inline]] void* take(InnerAtomic<void*>& slot) noexcept {
    if (!try_enter()) return slot.exchange(nullptr, kAcquire);
    void* value = take_inside(slot);
    leave();
    return value;
  }

  // The same for an owner that holds the lock, and finds it biased.
  [[gnu::always_inline]] static void* take_inside(InnerAtomic<void*>& slot) noexcept {
    void* value = slot.load(kAcquire);
    // Or this would wipe out a value that has just arrived.
    if (value != nullptr) slot.store(nullptr, kRelaxed);
    return value;
  }

  // Biases the lock to the calling thread, if nobody has visited since the last call and
  // the kernel can fence other cores. Returns whether it is biased.
  bool review() noexcept;
  // For an owner that is about to end, since a later thread may get its token.
  void disown() noexcept;

  // While one exists, a lock that has been visited since it began stays unbiased.
  class Suspension {
   public:
    Suspension() noexcept;
    Suspension(const Suspension&) = delete;
    Suspension& operator=(const Suspension&) = delete;
    ~Suspension();
  };

  static void prepare() noexcept { prepare_to_fence_all_cores(); }

 private:
  [[gnu::always_inline]] bool try_enter() noexcept {
    if (!biased_.load(kRelaxed)) return false;
    inside_.store(true, kRelaxed);
    std::atomic_signal_fence(kSeqCst);
    const bool entered = biased_.load(kRelaxed);
    std::atomic_signal_fence(kSeqCst);
    if (!entered) [[unlikely]] {
      leave();
    }
    return entered;
  }
  [[gnu::always_inline]] void leave() noexcept { inside_.store(false, kRelease); }

  InnerSpinLock spin_lock_;
  InnerAtomic<bool> biased_;
  InnerAtomic<bool> inside_;
  bool was_visited_ = false;
  const void* owner_ = nullptr;
};

}  // namespace goro::detail
