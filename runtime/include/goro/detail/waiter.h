// The paper's coroutine interface: park, try-unpark and interrupt. A fiber, a plain thread and a
// test's fake are all waiters, and everything that blocks is built on this class.
//
// A wait goes: begin_wait(), publish the waiter where a waker finds it, park(), withdraw it.
//
// Invariants:
//  - One compare-and-swap on `state_` decides each wait: a waker's claim, the deadline or an
//    interrupt. Everyone else's attempt fails.
//  - Whoever claims a waiter calls unpark() exactly once, and park() does not return before that.
//    So the claimant may use the waiter's stack until then, and must not afterwards.
//  - A waker must know that the wait it claims is still the one that was published: the owner
//    withdraws under the same lock, or from the same cell, before it waits again.
//  - A select is "registering" while it publishes itself in several places, and cannot be claimed.
//    Wakers wait for it, but a registering waker waits only for waiters at higher addresses and
//    turns away the others, which then start over. So waits form no cycle, and the highest
//    finishes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <source_location>

#include <goro/clock.h>
#include <goro/detail/atomic.h>
#include <goro/detail/fiber_notes.h>
#include <goro/detail/spin_lock.h>

namespace goro::detail {

// What diagnostics say about a wait.
struct WaitReason {
  const char* what = nullptr;    // a literal, such as "chan receive"
  const void* object = nullptr;  // what is waited on; only ever printed
  std::source_location site = {};
  // For a wait on several things: describes each in turn, and then one whose `what` is null. Valid
  // only while the waiter cannot run.
  WaitReason (*part)(const void* object, std::size_t index) noexcept = nullptr;
};

enum class Interruptible : bool { kNo, kYes };
enum class Wake : std::uint8_t { kUnparked, kTimedOut, kInterrupted };
enum class Claim : std::uint8_t { kClaimed, kGone, kRegistering };

class Waiter {
 public:
  Waiter(const Waiter&) = delete;
  Waiter& operator=(const Waiter&) = delete;

  // --- For the owner ---

  // Opens a wait. Publishing it must take a lock or a read-modify-write, which keeps park() from
  // missing a concurrent interrupt.
  void begin_wait(const WaitReason& reason, Interruptible interruptible) noexcept {
    open_wait(reason, interruptible == Interruptible::kYes && accepts_interrupts());
  }

  // Ends a wait that begin_wait() opened and that was never published. An interrupt stays pending.
  void abandon_wait() noexcept;

  // Blocks until the wait is decided. On kInterrupted the caller withdraws and throws Interrupted.
  [[nodiscard]] Wake park(Clock::time_point deadline = kNoDeadline) noexcept {
    const bool interrupted_early =
        interrupt_pending_.load() && interruptible_ && decide(kOpen, kInterrupted);
    if (!interrupted_early) suspend(deadline);
    tsan_acquire(this);
    const State outcome = state_.load(kAcquire);
    if (outcome >= kFirstToken) return Wake::kUnparked;
    if (outcome == kTimedOut) return Wake::kTimedOut;
    consume_interrupt();
    return Wake::kInterrupted;
  }

  [[nodiscard]] bool interrupt_pending() const noexcept {
    return interrupt_pending_.load(kRelaxed);
  }

  // After kUnparked: the token of the claim that won.
  [[nodiscard]] const void* winner() const noexcept {
    return reinterpret_cast<const void*>(state_.load(kRelaxed));
  }

  // A select's counterpart of begin_wait(). Registration ends in one of two ways: it opens the
  // wait, which fails if a waker turned the select away, or it is dropped.
  void begin_registration(const WaitReason& reason) noexcept {
    reason_ = reason;
    interruptible_ = accepts_interrupts();
    state_.store(kRegistering, kRelaxed);
  }
  [[nodiscard]] bool finish_registration() noexcept { return decide(kRegistering, open_state()); }
  void drop_registration() noexcept { state_.store(kIdle, kRelease); }

  // --- For wakers ---

  // The first half of the paper's tryUnpark(). `token` is any object's address. `claimant` is the
  // caller's own waiter if that is registering. Only a select ever answers kRegistering.
  [[nodiscard]] Claim try_claim(const void* token, const Waiter* claimant = nullptr) noexcept {
    State state = state_.load(kAcquire);
    if (is_open(state) && state_.compare_exchange(state, reinterpret_cast<State>(token))) {
      return Claim::kClaimed;
    }
    return state == kRegistering ? meet_registering(claimant) : Claim::kGone;
  }

  // The same for a caller that has a slower way with any other answer than kClaimed.
  [[nodiscard]] bool try_claim_quickly(const void* token) noexcept {
    State open = kOpen;
    return state_.compare_exchange(open, reinterpret_cast<State>(token));
  }

  // The second half: lets park() return.
  void unpark() noexcept {
    tsan_release(this);
    resume();
  }

  // Cuts short the current or next interruptible wait.
  void interrupt() noexcept;

  // --- For diagnostics ---

  [[nodiscard]] bool is_waiting() const noexcept { return is_open(state_.load()); }
  [[nodiscard]] const WaitReason& reason() const noexcept { return reason_; }
  [[nodiscard]] FiberNotes& notes() noexcept { return notes_; }

 protected:
  Waiter() = default;
  ~Waiter() = default;

  // Blocks until resume(), which may come first. At `deadline` it calls try_time_out(), and returns
  // if that succeeds.
  virtual void suspend(Clock::time_point deadline) noexcept = 0;
  virtual void resume() noexcept = 0;
  // False for a plain thread, and for a fiber that is unwinding.
  [[nodiscard]] virtual bool accepts_interrupts() const noexcept = 0;

  // begin_wait(), for a caller that has asked accepts_interrupts() without a virtual call.
  void open_wait(const WaitReason& reason, bool interruptible) noexcept {
    reason_ = reason;
    interruptible_ = interruptible;
    state_.store_before_rmw(open_state());
  }

  [[nodiscard]] bool try_time_out() noexcept { return decide(open_state(), kTimedOut); }

 private:
  friend struct DebuggerLayout;

  using State = std::uintptr_t;
  static constexpr State kIdle = 0;
  static constexpr State kOpen = 1;
  static constexpr State kOpenUninterruptible = 2;
  static constexpr State kRegistering = 3;
  static constexpr State kTurnedAway = 4;
  static constexpr State kTimedOut = 5;
  static constexpr State kInterrupted = 6;
  static constexpr State kFirstToken = 7;

  static bool is_open(State state) noexcept {
    return state == kOpen || state == kOpenUninterruptible;
  }
  [[nodiscard]] State open_state() const noexcept {
    return interruptible_ ? kOpen : kOpenUninterruptible;
  }
  bool decide(State from, State to) noexcept { return state_.compare_exchange(from, to); }
  Claim meet_registering(const Waiter* claimant) noexcept;
  void consume_interrupt() noexcept;

  Atomic<State> state_;
  WaitReason reason_;
  [[no_unique_address]] FiberNotes notes_;  // the bytes below fit in its padding
  InnerAtomic<bool> interrupt_pending_;
  SpinLock interrupt_lock_;
  bool interruptible_ = false;
};

// The calling fiber or plain thread. It stays the same object across a park.
Waiter& current_waiter() noexcept;

// current_waiter(), on which it has begun an interruptible wait: one call in place of two. Not for
// a program under ThreadSanitizer.
Waiter& begin_wait_quickly(const char* what, const void* object,
                           std::source_location site) noexcept;

// Waits for nothing but `deadline`. Throws Interrupted.
void park_alone(const WaitReason& reason, Clock::time_point deadline);

}  // namespace goro::detail
