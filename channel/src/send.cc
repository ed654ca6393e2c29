// The sender's half of the algorithm. The invariants are in channel.h and cell.h.
#include <goro/detail/services.h>

#include "channel.h"

namespace goro::detail {

[[gnu::always_inline]] inline bool Channel::fits_in_buffer(Ticket s) noexcept {
  if (capacity_ == 0) return s < buffer_end();
  // Acquire and release pass on the edge from the receive that made the room.
  if (s < cells_.known_buffer_end().load(kAcquire)) return true;
  const Ticket end = buffer_end();
  if (s >= end) return false;
  cells_.known_buffer_end().store(end, kRelease);
  return true;
}

// The counters can overstate: a sender in flight may yet lose its cell, and a receiver in flight
// may owe an expansion. "Full" is only reported once they have departed and nobody has made room.
bool Channel::is_full(Ticket s) noexcept {
  if (capacity_ == 0) return true;
  const Ticket r = cells_.read(kReceivers);
  cells_.await_departures(kSenders, s);
  cells_.await_departures(kReceivers, r);
  return s >= buffer_end() && r == cells_.read(kReceivers);
}

// The paper's updCellSend.
template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::update_cell_send(
    Operation& operation, const Slot& slot, Ticket s, std::source_location site) noexcept {
  using enum CellState;
  Cell& cell = *slot.cell;
  for (Backoff backoff;;) {
    CellState state = cell.state.load();
    if (is_coroutine_rcv(state)) {
      cells_.prefetch_waiter_after(slot, s);
      Operation* receiver = cell.try_resume_alone(state, claimant_of<kMode>(operation), backoff);
      if (receiver == nullptr) continue;
      type_.hand_over(receiver->value, operation.value);
      cell.state.store(DONE, kRelease);
      cell.depart(kSenders);
      receiver->waiter->unpark();
      return Outcome::kDone;
    }
    if (state != EMPTY && state != IN_BUFFER) {  // BROKEN or INTERRUPTED_RCV
      cell.depart(kSenders);
      return Outcome::kRetry;
    }

    // Only a plain send eliminates in a rendezvous. The coming receiver may be a try, which in Go
    // meets nothing but a parked call: no other try, and no select that has another case ready.
    const bool may_buffer = kMode == Mode::kBlock || capacity_ != 0;
    if (may_buffer && (state == IN_BUFFER || fits_in_buffer(s))) {
      void* value = cells_.layout().value_in(cell);
      type_.put(value, operation.value);
      if (cell.state.compare_exchange(state, BUFFERED)) {
        cell.depart(kSenders);
        return Outcome::kDone;
      }
      type_.put_back(operation.value, value);
    } else if constexpr (kMode == Mode::kTry) {
      if (cell.state.compare_exchange(state, INTERRUPTED_SEND)) {
        cell.depart(kSenders);
        on_interrupted_cell(*slot.segment);
        return Outcome::kRetry;
      }
    } else if (!linger<kMode>(cell, state) && try_park_in<kMode>(slot, s, state, operation, site)) {
      cell.depart(kSenders);
      return Outcome::kParked;
    }
  }
}

template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::send(Operation& operation,
                                                    std::source_location site) noexcept {
  for (;;) {
    if constexpr (kMode == Mode::kTry) {
      // Failing from the counters takes no ticket, so polling uses up no cells.
      const Ticket next = cells_.read(kSenders);
      if ((next & kClosedFlag) != 0) return Outcome::kClosed;
      if (!fits_in_buffer(next)) {
        if (is_full(next)) return Outcome::kWouldBlock;
        continue;
      }
    }
    const Ticket s = cells_.counter(kSenders).fetch_add(1);
    if ((s & kClosedFlag) != 0) return Outcome::kClosed;
    const Slot slot = cells_.find_and_move_forward(kSenders, s);
    if (slot.cell == nullptr) continue;
    const Outcome outcome = update_cell_send<kMode>(operation, slot, s, site);
    if (outcome != Outcome::kRetry) return outcome;
  }
}

namespace {

template <Mode kMode>
[[gnu::always_inline]] inline Outcome send_on(Channel* channel, Operation* operation) noexcept {
  return channel->send<kMode>(*operation);
}

[[gnu::always_inline]] inline void send_and_wait(Channel* channel, void* value,
                                                 std::source_location site) {
  Operation operation{.channel = channel, .value = value, .direction = Direction::kSend};
  const Outcome outcome = channel->send<Mode::kBlock>(operation, site);
  if (outcome == Outcome::kDone) return;
  if (outcome == Outcome::kClosed) {
    channel->await_close();
  } else if (Channel::park(operation)) {
    return;
  }
  panic("send on closed channel");
}

}  // namespace

Outcome Channel::try_send(Operation& operation) noexcept {
  return call_hot<send_on<Mode::kTry>>(this, &operation);
}

Outcome Channel::register_send(Operation& operation) noexcept {
  return call_hot<send_on<Mode::kSelect>>(this, &operation);
}

void channel_send(Channel* channel, void* value, std::source_location site) {
  schedule_point();
  if (channel == nullptr) [[unlikely]] {
    return park_alone({"chan send (nil chan)", nullptr, site}, kNoDeadline);
  }
  call_hot<send_and_wait>(channel, value, site);
}

TryResult channel_try_send(Channel* channel, void* value) noexcept {
  schedule_point();
  if (channel == nullptr) return TryResult::would_block;
  Operation operation{.channel = channel, .value = value, .direction = Direction::kSend};
  return to_try_result(*channel, channel->try_send(operation));
}

bool feed(Channel& channel, void* value) noexcept {
  Operation operation{.channel = &channel, .value = value, .direction = Direction::kSend};
  return channel.try_send(operation) == Outcome::kDone;
}

}  // namespace goro::detail
