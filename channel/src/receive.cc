// The receiver's half of the algorithm, with buffer expansion. The invariants are in channel.h and
// cell.h.
#include <optional>

#include <goro/detail/services.h>

#include "channel.h"

namespace goro::detail {
namespace {

// A sender that has its ticket is usually a cache miss or two away, and poisoning costs both a
// retry.
constexpr int kSpinsBeforePoisoning = kMinimalLimits ? 0 : 128;
// So many senders between two loads of a receiver mean that cores queue for S's cache line.
constexpr Ticket kCrowd = 24;
constexpr int kSpinsInCrowd = 512;

}  // namespace

// A receiver owes an expansion unless its cell is INTERRUPTED_SEND. A sender that has not yet said
// that it may wait will see our ticket and need not. So then B is advanced at once, while its line,
// which is R's, is still ours.
[[gnu::always_inline]] inline ReceiverTickets Channel::take_receiver_tickets() noexcept {
  const bool has_expanders = expands();
  const Ticket r = cells_.counter(kReceivers).fetch_add(1);
  if (!has_expanders) return {r};
  if (cells_.expects_expander(r)) return {r, ReceiverTickets::kOwed};
  const Ticket b = cells_.counter(kExpanders).fetch_add(1);
  return {r, cells_.expects_expander(b) ? b : ReceiverTickets::kNone};
}

// The paper's updCellEB. Returns false if the cell adds no room.
inline bool Channel::update_cell_expand(Cell& cell, const Waiter* claimant) noexcept {
  using enum CellState;
  for (Backoff backoff;;) {
    CellState state = cell.state.load(kAcquire);
    if (state == EMPTY) {
      if (cell.state.compare_exchange(state, IN_BUFFER)) return true;
    } else if (is_coroutine_send(state)) {
      Operation* sender = cell.try_resume(state, S_RESUMING_EB, claimant, backoff);
      if (sender == nullptr) continue;
      Mover<>(type_).put(cell, sender->value);
      cell.state.store(BUFFERED, kRelease);
      sender->waiter->unpark();
      return true;
    } else if (state == S_RESUMING_RCV) {
      backoff.pause();
    } else if (state == INTERRUPTED_SEND) {
      cell.depart(kExpanders);
      return false;
    } else {
      return true;
    }
  }
}

// With no segment, either a sender adds it later and reads B afterwards, or it is finished and held
// no interrupted sender here.
inline bool Channel::expand_over(Ticket b, Segment& held, const Waiter* claimant) noexcept {
  if (Cell* cell = cells_.cell_in(held, b)) return update_cell_expand(*cell, claimant);
  CellArray::Visit visit(cells_, b);
  if (!visit.enter_as_expander()) return false;
  Segment* segment = visit.segment();
  return segment == nullptr || update_cell_expand(*cells_.cell_in(*segment, b), claimant);
}

// The paper's expandBuffer, from its first ticket on.
[[gnu::noinline]] void Channel::expand_buffer_and_depart(Slot slot, Ticket b,
                                                         const Waiter* claimant) noexcept {
  while (cells_.expects_expander(b) && !expand_over(b, *slot.segment, claimant)) {
    b = cells_.counter(kExpanders).fetch_add(1);
  }
  slot.cell->depart(kReceivers);
}

// For a receiver that used up a cell of the buffer. Most often no sender has had to wait as far on
// as B, and advancing it is all there is to do.
[[gnu::always_inline]] inline void Channel::finish_receive(Slot slot, Ticket b,
                                                           const Waiter* claimant) noexcept {
  if (b != ReceiverTickets::kNone) {
    if (b == ReceiverTickets::kOwed) b = cells_.counter(kExpanders).fetch_add(1);
    if (cells_.expects_expander(b)) return expand_buffer_and_depart(slot, b, claimant);
  }
  slot.cell->depart(kReceivers);
}

// `sender` is parked in the cell of a rendezvous, and has been claimed.
template <std::size_t kSize>
[[gnu::always_inline]] inline void Channel::meet_sender(Cell& cell, Operation& sender,
                                                        void* optional) noexcept {
  Mover<kSize>(type_).hand_over(optional, sender.value);
  cell.state.store(CellState::DONE, kRelease);
  cell.depart(kReceivers);
  sender.waiter->unpark();
}

// The same on any channel.
[[gnu::always_inline]] inline void Channel::take_from_sender(Slot slot, Ticket b, Operation& sender,
                                                             void* optional,
                                                             const Waiter* claimant) noexcept {
  if (!expands()) return meet_sender<0>(*slot.cell, sender, optional);
  Mover<>(type_).hand_over(optional, sender.value);
  slot.cell->state.store(CellState::DONE, kRelease);
  sender.waiter->unpark();  // first, since the expansion may wait in another cell
  finish_receive(slot, b, claimant);
}

// No sender has the cell's ticket. Returns kWouldBlock if the cell changed meanwhile.
template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::arrive_first(Operation& operation, const Slot& slot,
                                                            ReceiverTickets tickets, CellState seen,
                                                            std::source_location site) noexcept {
  const Waiter* claimant = claimant_of<kMode>(operation);
  if constexpr (kMode != Mode::kTry) {
    if (!has_standby() || !has_standby_besides(claimant)) [[likely]] {
      if (!try_park_in<kMode, Direction::kReceive>(slot, tickets.r, seen, operation, site)) {
        return Outcome::kWouldBlock;
      }
      finish_receive(slot, tickets.b, claimant);
      return Outcome::kParked;
    }
  }
  if (!slot.cell->state.compare_exchange(seen, CellState::INTERRUPTED_RCV)) {
    return Outcome::kWouldBlock;
  }
  finish_receive(slot, tickets.b, claimant);
  on_interrupted_cell(*slot.segment);
  return take_from_standby(operation.value, claimant) ? Outcome::kDone : Outcome::kRetry;
}

// Where senders queue for S's cache line, reading it holds them all up, and takes as long as the
// value does to come. Returns true if the cell has changed from `seen`.
[[gnu::noinline]] bool Channel::watch_in_crowd(const Cell& cell, CellState seen) noexcept {
  for (int spin = 0; spin < kSpinsInCrowd; ++spin) {
    cpu_relax();
    if (cell.state.load(kRelaxed) != seen) return true;
  }
  change_flag(kCrowded, false, kRelaxed);
  return false;
}

// The paper's updCellRcv.
template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::update_cell_receive(Operation& operation,
                                                                   const Slot& slot,
                                                                   ReceiverTickets tickets,
                                                                   std::source_location site,
                                                                   bool is_sender_due) noexcept {
  using enum CellState;
  if (slot.cell == nullptr) return Outcome::kRetry;
  Cell& cell = *slot.cell;
  const Ticket r = tickets.r;
  const Waiter* claimant = claimant_of<kMode>(operation);
  int spins = 0;
  for (Backoff backoff;;) {
    CellState state = cell.state.load();
    if (state != EMPTY && state != IN_BUFFER) {
      if (state == BUFFERED) {
        Mover<>(type_).take(operation.value, cell);
        finish_receive(slot, tickets.b, claimant);
        return Outcome::kDone;
      }
      if (is_coroutine_send(state)) {
        cells_.prefetch_waiter_after(slot, r, kSenders);
        Operation* sender = expands() ? cell.try_resume(state, S_RESUMING_RCV, claimant, backoff)
                                      : cell.try_resume_alone(state, claimant, backoff);
        if (sender == nullptr) continue;
        take_from_sender(slot, tickets.b, *sender, operation.value, claimant);
        return Outcome::kDone;
      }
      if (state == INTERRUPTED_SEND) {
        cell.depart(kReceivers, kLeftSpoiled);
        return Outcome::kRetry;
      }
      backoff.pause();  // RESUMING
      continue;
    }

    // Having seen the sender's ticket once, we only watch the cell.
    if (!is_sender_due && linger<kMode>(cell, state)) continue;
    const bool may_watch = kMode == Mode::kBlock && !kMinimalLimits && !is_sender_due;
    if (may_watch && has_hint(kCrowded) && watch_in_crowd(cell, state)) continue;
    const Ticket s = is_sender_due ? r + 1 : cells_.read(kSenders);
    if (r < cells_.sender_tickets(s)) {
      if (may_watch && s - r >= kCrowd && !is_rendezvous()) change_flag(kCrowded, true, kRelaxed);
      is_sender_due = true;
      if (spins < kSpinsBeforePoisoning) {
        ++spins;
        cpu_relax();
      } else if (drops()) {
        backoff.pause();
      } else if (cell.state.compare_exchange(state, BROKEN)) {
        add_to_counter(Counter::kPoisonedCells, 1);
        finish_receive(slot, tickets.b, claimant);
        return Outcome::kRetry;
      }
    } else if ((s & kClosedFlag) != 0) {
      tickets.b == ReceiverTickets::kOwed ? cell.depart(kReceivers)
                                          : finish_receive(slot, tickets.b, claimant);
      return Outcome::kClosed;
    } else if (const Outcome outcome = arrive_first<kMode>(operation, slot, tickets, state, site);
               outcome != Outcome::kWouldBlock) {
      return outcome;
    }
  }
}

template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::receive(Operation& operation,
                                                       std::source_location site) noexcept {
  for (;;) {
    // Failing from the counters takes no ticket, so polling and a closed channel use up no cells.
    if (kMode == Mode::kTry || has_hint(kClosing)) {
      // S last: if R has reached it and it is open, the channel was empty and open in between.
      const Ticket next = cells_.read(kReceivers);
      const bool sees_standby = kMode == Mode::kTry && has_standby();
      const Ticket s = cells_.read(kSenders);
      if (next >= cells_.sender_tickets(s)) {
        if ((s & kClosedFlag) != 0) return Outcome::kClosed;
        if constexpr (kMode == Mode::kTry) {
          if (!sees_standby) return Outcome::kWouldBlock;
          if (take_from_standby(operation.value, nullptr)) return Outcome::kDone;
          continue;
        }
      }
    }
    const ReceiverTickets tickets = take_receiver_tickets();
    const Outcome outcome =
        update_cell_receive<kMode>(operation, find(kReceivers, tickets.r), tickets, site);
    if (kMode == Mode::kTry || outcome != Outcome::kRetry) return outcome;
  }
}

[[gnu::always_inline]] inline void Channel::conclude_receive(Operation& operation,
                                                             Outcome outcome) {
  if (outcome == Outcome::kParked) {
    static_cast<void>(park(operation));  // an empty optional says "closed"
  } else if (outcome == Outcome::kClosed) {
    await_close();
  }
}

[[gnu::noinline]] void Channel::receive_and_wait(void* optional, std::source_location site) {
  std::optional<FeederWatch> watch;
  if (Feeder* source = feeder()) {
    source->poll();
    watch.emplace(*this);
  }
  Operation operation{.channel = this, .value = optional};
  conclude_receive(operation, receive<Mode::kBlock>(operation, site));
}

[[gnu::noinline]] void Channel::go_on_receiving(void* optional, std::source_location site,
                                                ReceiverTickets tickets, bool is_sender_due) {
  assume_no_tsan();
  Operation operation{.channel = this, .value = optional};
  const Outcome outcome = update_cell_receive<Mode::kBlock>(operation, find(kReceivers, tickets.r),
                                                            tickets, site, is_sender_due);
  outcome == Outcome::kRetry ? receive_and_wait(optional, site)
                             : conclude_receive(operation, outcome);
}

// For the first to come to a rendezvous.
[[gnu::noinline]] void Channel::wait_for_sender(void* optional, std::source_location site, Ticket r,
                                                Cell& cell, Segment& segment) {
  assume_no_tsan();
  Operation operation{
      .channel = this, .value = optional, .segment = &segment, .cell = &cell, .ticket = r};
  if (!try_park_quickly<Direction::kReceive>(operation, site)) {
    return operation.channel->go_on_receiving(operation.value, site, {operation.ticket});
  }
  conclude_receive(operation, Outcome::kParked);
}

template <std::size_t kSize>
[[gnu::always_inline]] inline void Channel::receive_quickly(void* optional,
                                                            std::source_location site) {
  if (has_hint(kConcernReceivers)) {
    if (!is_plainly_drained()) receive_and_wait(optional, site);
    return;
  }
  const ReceiverTickets tickets = take_receiver_tickets();
  const Ticket r = tickets.r;
  if (Slot slot; cells_.find_by_cursor(kReceivers, r, stride<kSize>(), slot)) [[likely]] {
    const CellState state = slot.cell->state.load();
    if (state == CellState::BUFFERED) {
      Mover<kSize>(type_).take(optional, *slot.cell);
      return finish_receive(slot, tickets.b, nullptr);
    }
    if (!is_rendezvous()) return go_on_receiving(optional, site, tickets);
    if (is_coroutine_send(state)) {
      cells_.prefetch_waiter_after(slot, r, kSenders);
      Operation& sender = operation_in(state);
      if (sender.waiter->try_claim_quickly(&sender)) {
        return meet_sender<kSize>(*slot.cell, sender, optional);
      }
    } else if (state == CellState::EMPTY) {
      const Ticket s = cells_.read(kSenders);
      if (r >= s && !has_standby())
        return wait_for_sender(optional, site, r, *slot.cell, *slot.segment);
      if (r < cells_.sender_tickets(s)) return go_on_receiving(optional, site, tickets, true);
    }
  }
  go_on_receiving(optional, site, tickets);
}

namespace {

template <Mode kMode>
[[gnu::always_inline]] inline Outcome receive_on(Channel* channel, Operation* operation) noexcept {
  return channel->receive<kMode>(*operation);
}

[[gnu::noinline]] void receive_between_points(Channel* channel, void* optional,
                                              std::source_location site) {
  schedule_point();
  if (channel == nullptr)
    return park_alone({"chan receive (nil chan)", nullptr, site}, kNoDeadline);
  channel->receive_and_wait(optional, site);
  schedule_point();
}

[[gnu::noinline]] TryResult try_receive_between_points(Channel* channel, void* optional) noexcept {
  schedule_point();
  if (channel == nullptr) return TryResult::would_block;
  if (Feeder* feeder = channel->feeder()) feeder->poll();
  Operation operation{.channel = channel, .value = optional};
  return to_try_result(*channel, channel->try_receive(operation));
}

}  // namespace

Outcome Channel::try_receive_once(Operation& operation) noexcept {
  return call_hot<receive_on<Mode::kTry>>(this, &operation);
}

[[gnu::noinline]] Outcome Channel::go_on_registering(Operation& operation,
                                                     ReceiverTickets tickets) noexcept {
  assume_no_tsan();
  const Outcome outcome =
      update_cell_receive<Mode::kSelect>(operation, find(kReceivers, tickets.r), tickets, {});
  return outcome == Outcome::kRetry ? call_out_of_line<receive_on<Mode::kSelect>>(this, &operation)
                                    : outcome;
}

// The select has just found the channel empty, so it nearly always parks.
Outcome Channel::register_receive(Operation& operation) noexcept {
  if (tsan_present() || has_hint(kClosing)) [[unlikely]] {
    return call_out_of_line<receive_on<Mode::kSelect>>(this, &operation);
  }
  const ReceiverTickets tickets = take_receiver_tickets();
  if (Slot slot; cells_.find_by_cursor(kReceivers, tickets.r, stride_, slot) &&
                 tickets.r >= cells_.read(kSenders) && !has_standby() &&
                 try_park_in<Mode::kSelect, Direction::kReceive>(slot, tickets.r, CellState::EMPTY,
                                                                 operation, {})) [[likely]] {
    finish_receive(slot, tickets.b, operation.waiter);
    return Outcome::kParked;
  }
  return go_on_registering(operation, tickets);
}

template <std::size_t kSize>
void channel_receive(Channel* channel, void* optional, std::source_location site) {
  if (!is_unwatched() || channel == nullptr) [[unlikely]] {
    return receive_between_points(channel, optional, site);
  }
  channel->receive_quickly<kSize>(optional, site);
}
template void channel_receive<0>(Channel*, void*, std::source_location);
template void channel_receive<1>(Channel*, void*, std::source_location);
template void channel_receive<4>(Channel*, void*, std::source_location);
template void channel_receive<8>(Channel*, void*, std::source_location);
template void channel_receive<16>(Channel*, void*, std::source_location);

[[gnu::noinline]] TryResult Channel::go_on_trying_to_receive(void* optional,
                                                             ReceiverTickets tickets) noexcept {
  assume_no_tsan();
  Operation operation{.channel = this, .value = optional};
  const Outcome outcome =
      update_cell_receive<Mode::kTry>(operation, find(kReceivers, tickets.r), tickets, {});
  return to_try_result(*this, outcome == Outcome::kRetry ? try_receive(operation) : outcome);
}

// The channel is not plainly empty. Without these flags, that means that S was ahead of R.
[[gnu::noinline]] TryResult Channel::try_receive_quickly(void* optional) noexcept {
  assume_no_tsan();
  if (has_hint(kConcernReceivers | kHadStandby)) return try_receive_between_points(this, optional);
  const ReceiverTickets tickets = take_receiver_tickets();
  if (Slot slot; cells_.find_by_cursor(kReceivers, tickets.r, stride_, slot) &&
                 slot.cell->state.load() == CellState::BUFFERED) {
    Mover<>(type_).take(optional, *slot.cell);
    finish_receive(slot, tickets.b, nullptr);
    return TryResult::ok;
  }
  return go_on_trying_to_receive(optional, tickets);
}

TryResult channel_try_receive(Channel* channel, void* optional) noexcept {
  if (!is_unwatched() || channel == nullptr) return try_receive_between_points(channel, optional);
  if (channel->is_plainly_empty()) return TryResult::would_block;
  if (channel->is_plainly_drained()) return TryResult::closed;
  return channel->try_receive_quickly(optional);
}

bool unfeed(Channel& channel, void* optional) noexcept {
  Operation operation{.channel = &channel, .value = optional};
  return channel.try_receive(operation) == Outcome::kDone;
}

}  // namespace goro::detail
