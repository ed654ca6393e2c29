// Go's close.
//
// Invariants:
//  - The flag in S stops new senders. Operations that took a ticket before it are waited for, so
//    the sweep meets only parked ones.
//  - The sweep runs from the newest cell back, and stops at the first sender that a receiver has
//    made room for. So the senders that succeed are a prefix of those that parked.
//  - Nobody reports "closed", and nobody is woken, before the sweep is over. So no parked value
//    enters the buffer after anyone has seen the channel closed.
#include <goro/detail/services.h>

#include "channel.h"

namespace goro::detail {

bool Channel::close() noexcept {
  if (!cells_.mark_closed()) {
    await_close();
    return false;
  }
  cells_.await_departures(kSenders, cells_.sender_tickets(kClosedFlag));
  cells_.await_departures(kReceivers, cells_.read(kReceivers));
  Operation* failed = fail_parked_operations();
  swept_.store(true, kRelease);  // our last touch: whoever sees the close may free the channel
  while (failed != nullptr) std::exchange(failed, failed->next)->waiter->unpark();
  return true;
}

// Returns those that it claimed, oldest first.
Operation* Channel::fail_parked_operations() noexcept {
  using enum CellState;
  const Ticket closed_at = cells_.sender_tickets(kClosedFlag);
  Operation* failed = nullptr;
  bool finished = false;
  // Returns false to stop: for good, or to release the lock while a select registers.
  const auto sweep = [&](Cell& cell, Ticket ticket) {
    finished = ticket < closed_at && ticket < buffer_end();
    if (finished) return false;
    CellState state = cell.state.load(kAcquire);
    if (is_resuming(state)) return false;
    if (!is_coroutine(state)) return true;
    CellState resuming = is_coroutine_send(state) ? S_RESUMING_RCV : R_RESUMING;
    if (!cell.state.compare_exchange(state, resuming)) return is_interrupted(state);
    // A sole receiver does not mark the cell. It has either seen our mark, or we see its ticket.
    finished = capacity_ == 0 && ticket < closed_at && ticket < buffer_end();
    if (finished) {
      cell.state.compare_exchange(resuming, state);
      return false;
    }
    Operation* operation = cell.claim_held(state, nullptr, nullptr);
    if (operation == nullptr) return is_interrupted(cell.state.load(kAcquire));
    cell.state.store(interrupted_state(operation->direction), kRelease);
    operation->woken_by_close = true;
    operation->next = std::exchange(failed, operation);
    return true;
  };
  Backoff backoff;
  for (Ticket limit = kClosedFlag;; backoff.pause()) {
    limit = cells_.visit_backwards(limit, sweep);
    if (limit == 0 || finished) return failed;
  }
}

void Channel::await_close() const noexcept {
  for (Backoff backoff; !swept_.load(kAcquire);) backoff.pause();
}

void channel_close(Channel* channel) {
  schedule_point();
  if (channel == nullptr) panic("close of nil channel");
  if (!channel->close()) panic("close of closed channel");
}

}  // namespace goro::detail
