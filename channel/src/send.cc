// The sender's half of the algorithm. The invariants are in channel.h and cell.h.
#include <goro/detail/panic_at.h>
#include <goro/detail/services.h>

#include "channel.h"

namespace goro::detail {

namespace {

// Of a crowd that has passed the known end, a few are enough to bring it up to date.
inline Ticket end_to_note(SenderTicket ticket, Ticket end) noexcept {
  const auto [s, known_end] = ticket;
  return known_end != 0 && s >= known_end && (s - known_end < 4 || s % 16 == 0) ? end : 0;
}

}  // namespace

// The known end is read at once, while its line, which is S's, is still ours. Acquire and release
// pass on the edge from the receive that made the room.
[[gnu::always_inline]] inline SenderTicket Channel::take_sender_ticket() noexcept {
  const Ticket s = cells_.counter(kSenders).fetch_add(1);
  return {s, cells_.known_buffer_end().load(kAcquire)};
}

// For a ticket that is yet to be taken.
[[gnu::always_inline]] inline bool Channel::fits_in_buffer(Ticket s) noexcept {
  if (s < cells_.known_buffer_end().load(kAcquire)) return true;
  const Ticket end = buffer_end();
  if (s >= end) return false;
  if (!is_rendezvous()) cells_.known_buffer_end().store(end, kRelease);
  return true;
}

// The counters can overstate: a sender in flight may yet lose its cell, and a receiver in flight
// may owe an expansion. "Full" is only reported once they have departed and nobody has made room.
bool Channel::is_full(Ticket s) noexcept {
  if (is_rendezvous()) return true;
  const Ticket r = cells_.read(kReceivers);
  cells_.await_departures(kSenders, s);
  cells_.await_departures(kReceivers, r);
  return s >= buffer_end() && r == cells_.read(kReceivers);
}

// `receiver` is parked in the cell, and has been claimed.
template <std::size_t kSize>
[[gnu::always_inline]] inline void Channel::give_to_receiver(Cell& cell, Operation& receiver,
                                                             void* value) noexcept {
  Mover<kSize>(type_).hand_over(receiver.value, value);
  cell.state.store(CellState::DONE, kRelease);
  cell.depart(kSenders);
  receiver.waiter->unpark();
}

// The buffer's end is noted only once the value is in, as a receiver may be about to poison.
template <std::size_t kSize>
[[gnu::always_inline]] inline bool Channel::try_buffer(Cell& cell, CellState seen, void* value,
                                                       Ticket end_to_note) noexcept {
  const Mover<kSize> mover(type_);
  mover.put(cell, value);
  if (!cell.state.compare_exchange(seen, CellState::BUFFERED)) {
    mover.put_back(value, cell);
    return false;
  }
  if (end_to_note != 0) cells_.known_buffer_end().store(end_to_note, kRelease);
  cell.depart(kSenders);
  return true;
}

// The paper's updCellSend.
template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::update_cell_send(
    Operation& operation, const Slot& slot, SenderTicket ticket,
    std::source_location site) noexcept {
  using enum CellState;
  const Ticket s = ticket.s;
  Cell& cell = *slot.cell;
  bool may_wait = !expands();
  for (Backoff backoff;;) {
    CellState state = cell.state.load();
    if (is_coroutine_rcv(state)) {
      cells_.prefetch_waiter_after(slot, s, kReceivers);
      Operation* receiver = cell.try_resume_alone(state, claimant_of<kMode>(operation), backoff);
      if (receiver == nullptr) continue;
      give_to_receiver<0>(cell, *receiver, operation.value);
      return Outcome::kDone;
    }
    if (state != EMPTY && state != IN_BUFFER) {  // BROKEN or INTERRUPTED_RCV
      cell.depart(kSenders, kLeftSpoiled);
      return Outcome::kRetry;
    }

    // Only a plain send eliminates in a rendezvous. The coming receiver may be a try, which in Go
    // meets nothing but a parked call: no other try, and no select that has another case ready.
    const bool may_buffer = kMode == Mode::kBlock || !is_rendezvous();
    const bool must_look = may_buffer && state == EMPTY && s >= ticket.known_end;
    const Ticket end = must_look ? buffer_end() : 0;
    if (may_buffer && (!must_look || s < end)) {
      if (try_buffer<0>(cell, state, operation.value, end_to_note(ticket, end)))
        return Outcome::kDone;
    } else if (!may_wait) {
      cells_.expect_expanders(s, s - end);
      may_wait = true;
    } else if constexpr (kMode == Mode::kTry) {
      if (cell.state.compare_exchange(state, INTERRUPTED_SEND)) {
        cell.depart(kSenders);
        on_interrupted_cell(*slot.segment);
        return Outcome::kRetry;
      }
    } else if (!linger<kMode>(cell, state) &&
               try_park_in<kMode, Direction::kSend>(slot, s, state, operation, site)) {
      cell.depart(kSenders);
      return Outcome::kParked;
    }
  }
}

template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::send_with(SenderTicket ticket, Operation& operation,
                                                         std::source_location site) noexcept {
  if ((ticket.s & kClosedFlag) != 0) return Outcome::kClosed;
  const Slot slot = find(kSenders, ticket.s);
  return slot.cell != nullptr ? update_cell_send<kMode>(operation, slot, ticket, site)
                              : Outcome::kRetry;
}

template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::send(Operation& operation,
                                                    std::source_location site) noexcept {
  for (;;) {
    if (has_hint(kConcernSenders)) [[unlikely]] {
      if (const Outcome outcome = heed_flags(operation); outcome != Outcome::kRetry) return outcome;
    }
    if constexpr (kMode == Mode::kTry) {
      // Failing from the counters takes no ticket, so polling uses up no cells.
      const Ticket next = cells_.read(kSenders);
      if ((next & kClosedFlag) != 0) return Outcome::kClosed;
      if (!fits_in_buffer(next)) {
        if (is_full(next)) return Outcome::kWouldBlock;
        continue;
      }
    }
    const Outcome outcome = send_with<kMode>(take_sender_ticket(), operation, site);
    if (kMode == Mode::kTry || outcome != Outcome::kRetry) return outcome;
  }
}

// Returns kRetry if the send is to go on as usual.
[[gnu::noinline]] Outcome Channel::heed_flags(Operation& operation) noexcept {
  if (has_hint(kClosing)) return Outcome::kClosed;
  if (buffer_ == Buffer::kDropsOldest) return send_and_drop_oldest(operation);
  if (buffer_ == Buffer::kDropsNewest) return send_or_drop_newest(operation);
  // A select that is registering has peers waiting for it.
  if (operation.waiter == nullptr && change_flag(kContended, false, kRelaxed) &&
      cells_.pacer().give_way(cells_.counter(kSenders))) {
    change_flag(kContended, true, kRelaxed);
  }
  return Outcome::kRetry;
}

[[gnu::always_inline]] inline void Channel::conclude_send(Operation& operation, Outcome outcome,
                                                          std::source_location site) {
  if (outcome == Outcome::kDone) return;
  if (outcome == Outcome::kClosed) {
    await_close();
  } else if (park(operation)) {
    return;
  }
  panic_at("send on closed channel", site);
}

[[gnu::noinline]] void Channel::send_and_wait(void* value, std::source_location site) {
  Operation operation{.channel = this, .value = value, .direction = Direction::kSend};
  conclude_send(operation, send<Mode::kBlock>(operation, site), site);
}

[[gnu::noinline]] void Channel::go_on_sending(void* value, std::source_location site,
                                              SenderTicket ticket) {
  assume_no_tsan();
  Operation operation{.channel = this, .value = value, .direction = Direction::kSend};
  const Outcome outcome = send_with<Mode::kBlock>(ticket, operation, site);
  outcome == Outcome::kRetry ? send_and_wait(value, site) : conclude_send(operation, outcome, site);
}

// For the first to come to a rendezvous. Given a Slot, g++ would copy it with one wide load,
// which stalls on the two stores that just made it.
[[gnu::noinline]] void Channel::wait_for_receiver(void* value, std::source_location site, Ticket s,
                                                  Cell& cell, Segment& segment) {
  assume_no_tsan();
  Operation operation{.channel = this,
                      .value = value,
                      .segment = &segment,
                      .cell = &cell,
                      .ticket = s,
                      .direction = Direction::kSend};
  if (!try_park_quickly<Direction::kSend>(operation, site)) {
    return operation.channel->go_on_sending(operation.value, site, {operation.ticket});
  }
  conclude_send(operation, Outcome::kParked, site);
}

template <std::size_t kSize>
[[gnu::always_inline]] inline void Channel::send_quickly(void* value, std::source_location site) {
  if (has_hint(kConcernSenders)) return send_and_wait(value, site);
  const SenderTicket ticket = take_sender_ticket();
  const Ticket s = ticket.s;
  if (Slot slot; cells_.find_by_cursor(kSenders, s, stride<kSize>(), slot)) [[likely]] {
    const CellState state = slot.cell->state.load();
    if (state == CellState::EMPTY) {
      if (s < ticket.known_end) {
        if (try_buffer<kSize>(*slot.cell, state, value)) return;
      } else if (ticket.known_end == 0) {
        if (s >= cells_.read(kReceivers))
          return wait_for_receiver(value, site, s, *slot.cell, *slot.segment);
        if (try_buffer<kSize>(*slot.cell, state, value)) return;
      }
    } else if (is_coroutine_rcv(state)) {
      cells_.prefetch_waiter_after(slot, s, kReceivers);
      Operation& receiver = operation_in(state);
      if (receiver.waiter->try_claim_quickly(&receiver)) {
        return give_to_receiver<kSize>(*slot.cell, receiver, value);
      }
    }
  }
  go_on_sending(value, site, ticket);
}

namespace {

template <Mode kMode>
[[gnu::always_inline]] inline Outcome send_on(Channel* channel, Operation* operation) noexcept {
  return channel->send<kMode>(*operation);
}

[[gnu::noinline]] void send_between_points(Channel* channel, void* value,
                                           std::source_location site) {
  schedule_point();
  if (channel == nullptr) return park_alone({"chan send (nil chan)", nullptr, site}, kNoDeadline);
  channel->send_and_wait(value, site);
  schedule_point();
}

[[gnu::noinline]] TryResult try_send_between_points(Channel* channel, void* value) noexcept {
  schedule_point();
  if (channel == nullptr) return TryResult::would_block;
  Operation operation{.channel = channel, .value = value, .direction = Direction::kSend};
  return to_try_result(*channel, channel->try_send(operation));
}

}  // namespace

Outcome Channel::try_send_once(Operation& operation) noexcept {
  return call_hot<send_on<Mode::kTry>>(this, &operation);
}

Outcome Channel::try_send_with(Ticket s, Operation& operation) noexcept {
  return send_with<Mode::kTry>({s, kEndless}, operation, {});
}

Outcome Channel::register_send(Operation& operation) noexcept {
  return call_hot<send_on<Mode::kSelect>>(this, &operation);
}

template <std::size_t kSize>
void channel_send(Channel* channel, void* value, std::source_location site) {
  if (!is_unwatched() || channel == nullptr) [[unlikely]] {
    return send_between_points(channel, value, site);
  }
  channel->send_quickly<kSize>(value, site);
}
template void channel_send<0>(Channel*, void*, std::source_location);
template void channel_send<1>(Channel*, void*, std::source_location);
template void channel_send<4>(Channel*, void*, std::source_location);
template void channel_send<8>(Channel*, void*, std::source_location);
template void channel_send<16>(Channel*, void*, std::source_location);

[[gnu::noinline]] TryResult Channel::go_on_trying_to_send(void* value,
                                                          SenderTicket ticket) noexcept {
  assume_no_tsan();
  Operation operation{.channel = this, .value = value, .direction = Direction::kSend};
  const Outcome outcome = send_with<Mode::kTry>(ticket, operation, {});
  return to_try_result(*this, outcome == Outcome::kRetry ? try_send(operation) : outcome);
}

[[gnu::noinline]] TryResult Channel::try_send_quickly(void* value) noexcept {
  assume_no_tsan();
  if (has_hint(kConcernSenders) ||
      cells_.read(kSenders) >= cells_.known_buffer_end().load(kAcquire)) {
    return try_send_between_points(this, value);
  }
  const SenderTicket ticket = take_sender_ticket();
  if (Slot slot; ticket.s < ticket.known_end &&
                 cells_.find_by_cursor(kSenders, ticket.s, stride_, slot) &&
                 slot.cell->state.load() == CellState::EMPTY &&
                 try_buffer<0>(*slot.cell, CellState::EMPTY, value)) {
    return TryResult::ok;
  }
  return go_on_trying_to_send(value, ticket);
}

TryResult channel_try_send(Channel* channel, void* value) noexcept {
  if (!is_unwatched() || channel == nullptr) return try_send_between_points(channel, value);
  return channel->is_plainly_full() ? TryResult::would_block : channel->try_send_quickly(value);
}

bool feed(Channel& channel, void* value) noexcept {
  Operation operation{.channel = &channel, .value = value, .direction = Direction::kSend};
  return channel.try_send(operation) == Outcome::kDone;
}

}  // namespace goro::detail
