// The list of selects that offer to send on a rendezvous channel while they also receive on it.
//
// Invariants:
//  - Such a select joins the list and then tries to send; a receiver takes its ticket and then
//    looks at the list. So one of the two finds the other.
//  - Senders and other such selects meet it as a receiver, so another sender waits beside it
//    only while an earlier one is on its way there. It stands by with one case only, so the list is
//    no longer than there are threads.
//  - The list's operations are read only under the lock, which their owners take to leave.
#include <mutex>

#include "channel.h"

namespace goro::detail {

void Channel::add_standby(Operation& operation) noexcept {
  change_flag(kHadStandby, true);
  const std::lock_guard guard(standby_lock_);
  operation.next = standby_.load(kRelaxed);
  standby_.store(&operation);
}

void Channel::remove_standby(Operation& operation) noexcept {
  const std::lock_guard guard(standby_lock_);
  unlink_standby(operation);
}

void Channel::unlink_standby(Operation& operation) noexcept {
  Operation* entry = standby_.load(kRelaxed);
  if (entry == &operation) return standby_.store(operation.next);
  while (entry != nullptr && entry->next != &operation) entry = entry->next;
  if (entry != nullptr) entry->next = operation.next;
}

Operation* Channel::standby_besides(const Waiter* waiter) const noexcept {
  Operation* entry = standby_.load(kRelaxed);
  while (entry != nullptr && entry->waiter == waiter) entry = entry->next;
  return entry;
}

bool Channel::has_standby_besides(const Waiter* waiter) noexcept {
  const std::lock_guard guard(standby_lock_);
  return standby_besides(waiter) != nullptr;
}

bool Channel::take_from_standby(void* optional, const Waiter* claimant) noexcept {
  for (Backoff backoff; has_standby();) {
    std::unique_lock guard(standby_lock_);
    Operation* sender = standby_besides(claimant);
    // After close the select is woken as a receiver, and its value must stay with it.
    if (sender == nullptr || (cells_.read(kSenders) & kClosedFlag) != 0) return false;
    const Claim claim = sender->waiter->try_claim(sender, claimant);
    if (claim != Claim::kRegistering) unlink_standby(*sender);
    guard.unlock();
    if (claim == Claim::kClaimed) {
      Mover<>(type_).hand_over(optional, sender->value);
      sender->waiter->unpark();
      return true;
    }
    if (claim == Claim::kRegistering) backoff.pause();
  }
  return false;
}

}  // namespace goro::detail
