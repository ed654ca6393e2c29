// Go's close.
//
// Invariants:
//  - The flag in S stops new senders. Operations that took a ticket before it are waited for, so
//    the sweep meets only parked ones.
//  - The sweep runs from the newest cell back, and stops at the first sender that a receiver has
//    made room for. So the senders that succeed are a prefix of those that parked.
//  - Nobody reports "closed", and nobody is woken, before the sweep is over. So no parked value
//    enters the buffer after anyone has seen the channel closed.
#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

#include <goro/detail/services.h>

#include "channel.h"

namespace goro::detail {

// The operations that a close has claimed. Each lies on a stack of its own, which is cold where
// thousands wait. So they take turns on several lists, and each link is loaded well before its use.
class Channel::Failed {
 public:
  void add(Operation& operation) noexcept {
    operation.next = std::exchange(lists_[count_++ % lists_.size()], &operation);
  }
  // The last to be added comes first.
  void wake_all() noexcept {
    while (count_ != 0) {
      Operation*& head = lists_[--count_ % lists_.size()];
      Waiter& waiter = *std::exchange(head, head->next)->waiter;
      __builtin_prefetch(head);
      if (const Operation* soon = lists_[(count_ + lists_.size() / 2) % lists_.size()]) {
        __builtin_prefetch(soon->waiter, 1);
      }
      waiter.unpark();
    }
  }

 private:
  std::array<Operation*, 8> lists_ = {};
  std::size_t count_ = 0;
};

bool Channel::close() noexcept {
  if (!change_flag(kClosing, true)) {
    await_close();
    return false;
  }
  cells_.mark_closed();
  const Ticket sent = cells_.sender_tickets(kClosedFlag);
  cells_.await_departures(kSenders, sent);
  const Ticket received = cells_.read(kReceivers);
  cells_.await_departures(kReceivers, received);
  Failed failed;
  cells_.visit_backwards(std::max(sent, received), [&](const Slot& slot, Ticket ticket) {
    constexpr Ticket kAhead = 6;
    cells_.prefetch_waiter(*slot.segment, ticket - kAhead);
    return fail_parked_in(*slot.cell, ticket, failed);
  });
  // Our last touch: whoever sees the close may free the channel.
  flags_.fetch_add(kClosed, kRelease);
  failed.wake_all();
  return true;
}

// Returns false if the sweep has reached the senders that succeed.
inline bool Channel::fail_parked_in(Cell& cell, Ticket ticket, Failed& failed) noexcept {
  using enum CellState;
  const auto has_room = [&] {
    return ticket < cells_.sender_tickets(kClosedFlag) && ticket < buffer_end();
  };
  for (Backoff backoff; !has_room(); backoff.pause()) {
    CellState state = cell.state.load(kAcquire);
    if (is_resuming(state)) continue;
    if (!is_coroutine(state)) return true;
    CellState resuming = is_coroutine_send(state) ? S_RESUMING_RCV : R_RESUMING;
    if (!cell.state.compare_exchange(state, resuming)) continue;
    // A sole receiver does not mark the cell. It has either seen our mark, or we see its ticket.
    if (is_rendezvous() && has_room()) {
      cell.state.compare_exchange(resuming, state);
      return false;
    }
    if (Operation* operation = cell.claim_held(state, nullptr, nullptr)) {
      cell.state.store(interrupted_state(operation->direction), kRelease);
      operation->woken_by_close = true;
      failed.add(*operation);
      return true;
    }
  }
  return false;
}

void Channel::await_close() const noexcept {
  for (Backoff backoff; (flags_.load(kAcquire) & kClosed) == 0;) backoff.pause();
}

void channel_close(Channel* channel) {
  schedule_point();
  if (channel == nullptr) panic("close of nil channel");
  if (!channel->close()) panic("close of closed channel");
  schedule_point();
}

}  // namespace goro::detail
