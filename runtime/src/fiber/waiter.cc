#include <functional>
#include <mutex>

#include <goro/detail/waiter.h>
#include <goro/errors.h>

namespace goro::detail {

void Waiter::abandon_wait() noexcept {
  // Only an interrupt can have claimed an unpublished wait. Its wake-up is on the way.
  if (!decide(open_state(), kIdle)) suspend(kNoDeadline);
}

Claim Waiter::meet_registering(const Waiter* claimant) noexcept {
  const bool may_wait = claimant == nullptr || std::less<>()(claimant, this);
  return !may_wait && decide(kRegistering, kTurnedAway) ? Claim::kGone : Claim::kRegistering;
}

void Waiter::interrupt() noexcept {
  bool claimed = false;
  {
    // Without the lock the owner could consume the flag, wait again, and be hit a second time.
    const std::lock_guard lock(interrupt_lock_);
    interrupt_pending_.store(true);
    claimed = decide(kOpen, kInterrupted);
  }
  if (claimed) unpark();
}

void Waiter::consume_interrupt() noexcept {
  const std::lock_guard lock(interrupt_lock_);
  interrupt_pending_.store(false, kRelaxed);
}

void park_alone(const WaitReason& reason, Clock::time_point deadline) {
  Waiter& waiter = current_waiter();
  // Nothing is published, so finishing a registration supplies the read-modify-write.
  waiter.begin_registration(reason);
  static_cast<void>(waiter.finish_registration());
  if (waiter.park(deadline) == Wake::kInterrupted) throw Interrupted();
}

}  // namespace goro::detail
