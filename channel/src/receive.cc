// The receiver's half of the algorithm, with buffer expansion. The invariants are in channel.h and
// cell.h.
#include <goro/detail/services.h>

#include "channel.h"

namespace goro::detail {
namespace {

// A sender that has its ticket is usually one cache miss away, and poisoning costs both a retry.
constexpr int kSpinsBeforePoisoning = kMinimalLimits ? 0 : 32;

}  // namespace

// The paper's updCellEB. Returns false if the cell adds no room.
inline bool Channel::update_cell_expand(Cell& cell, Ticket b, const Waiter* claimant) noexcept {
  using enum CellState;
  for (Backoff backoff;;) {
    CellState state = cell.state.load(kAcquire);
    if (state == EMPTY) {
      // A sender that takes its ticket later will see B for itself.
      if (b >= cells_.read(kSenders) || cell.state.compare_exchange(state, IN_BUFFER)) return true;
    } else if (is_coroutine_send(state)) {
      Operation* sender = cell.try_resume(state, S_RESUMING_EB, claimant, backoff);
      if (sender == nullptr) continue;
      type_.put(cells_.layout().value_in(cell), sender->value);
      cell.state.store(BUFFERED, kRelease);
      sender->waiter->unpark();
      return true;
    } else if (state == S_RESUMING_RCV) {
      backoff.pause();
    } else {
      return state != INTERRUPTED_SEND;
    }
  }
}

// The paper's expandBuffer. Most often no sender has come as far as B, and nothing is left to do.
[[gnu::always_inline]] inline void Channel::expand_buffer(const Waiter* claimant) noexcept {
  const Ticket b = cells_.counter(kExpanders).fetch_add(1);
  if (cells_.has_cell(b)) expand_buffer_from(b, claimant);
}

[[gnu::noinline]] void Channel::expand_buffer_from(Ticket b, const Waiter* claimant) noexcept {
  for (; cells_.has_cell(b); b = cells_.counter(kExpanders).fetch_add(1)) {
    const Slot slot = cells_.find_and_move_forward(kExpanders, b);
    if (slot.cell == nullptr) {
      if (slot.is_in_gap()) continue;
      return;
    }
    const bool made_room = update_cell_expand(*slot.cell, b, claimant);
    slot.cell->depart(kExpanders);
    if (made_room) return;
  }
}

// For a receiver that used up a cell of the buffer.
[[gnu::always_inline]] inline void Channel::finish_receive(Cell& cell,
                                                           const Waiter* claimant) noexcept {
  if (expands()) expand_buffer(claimant);
  cell.depart(kReceivers);
}

// No sender has the cell's ticket. Returns kWouldBlock if the cell changed meanwhile.
template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::arrive_first(Operation& operation, const Slot& slot,
                                                            Ticket r, CellState seen,
                                                            std::source_location site) noexcept {
  const Waiter* claimant = claimant_of<kMode>(operation);
  if constexpr (kMode != Mode::kTry) {
    if (standby_.load() == nullptr || !has_standby_besides(claimant)) [[likely]] {
      if (!try_park_in<kMode>(slot, r, seen, operation, site)) return Outcome::kWouldBlock;
      finish_receive(*slot.cell, claimant);
      return Outcome::kParked;
    }
  }
  if (!slot.cell->state.compare_exchange(seen, CellState::INTERRUPTED_RCV)) {
    return Outcome::kWouldBlock;
  }
  finish_receive(*slot.cell, claimant);
  on_interrupted_cell(*slot.segment);
  return take_from_standby(operation.value, claimant) ? Outcome::kDone : Outcome::kRetry;
}

// The paper's updCellRcv.
template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::update_cell_receive(
    Operation& operation, const Slot& slot, Ticket r, std::source_location site) noexcept {
  using enum CellState;
  Cell& cell = *slot.cell;
  const Waiter* claimant = claimant_of<kMode>(operation);
  int spins = 0;
  for (Backoff backoff;;) {
    CellState state = cell.state.load();
    if (state == BUFFERED) {
      type_.take(operation.value, cells_.layout().value_in(cell));
      finish_receive(cell, claimant);
      return Outcome::kDone;
    }
    if (is_coroutine_send(state)) {
      cells_.prefetch_waiter_after(slot, r);
      Operation* sender = expands() ? cell.try_resume(state, S_RESUMING_RCV, claimant, backoff)
                                    : cell.try_resume_alone(state, claimant, backoff);
      if (sender == nullptr) continue;
      type_.hand_over(operation.value, sender->value);
      cell.state.store(DONE, kRelease);
      Waiter& waiter = *sender->waiter;
      finish_receive(cell, claimant);
      waiter.unpark();
      return Outcome::kDone;
    }
    if (state == INTERRUPTED_SEND) {
      cell.depart(kReceivers);
      return Outcome::kRetry;
    }
    if (is_resuming(state)) {
      backoff.pause();
      continue;
    }

    // EMPTY or IN_BUFFER. Having seen the sender's ticket once, we only watch the cell.
    if (spins == 0 && linger<kMode>(cell, state)) continue;
    const Ticket s = spins == 0 ? cells_.read(kSenders) : r + 1;
    if (r < cells_.sender_tickets(s)) {
      if (spins++ < kSpinsBeforePoisoning) {
        cpu_relax();
      } else if (cell.state.compare_exchange(state, BROKEN)) {
        add_to_counter(Counter::kPoisonedCells, 1);
        finish_receive(cell, claimant);
        return Outcome::kRetry;
      }
    } else if ((s & kClosedFlag) != 0) {
      cell.depart(kReceivers);
      return Outcome::kClosed;
    } else if (const Outcome outcome = arrive_first<kMode>(operation, slot, r, state, site);
               outcome != Outcome::kWouldBlock) {
      return outcome;
    }
  }
}

template <Mode kMode>
[[gnu::always_inline]] inline Outcome Channel::receive(Operation& operation,
                                                       std::source_location site) noexcept {
  for (;;) {
    if constexpr (kMode == Mode::kTry) {
      // S last: if R has reached it and it is open, the channel was empty and open in between.
      const Ticket next = cells_.read(kReceivers);
      const bool has_standby = standby_.load() != nullptr;
      const Ticket s = cells_.read(kSenders);
      if (next >= cells_.sender_tickets(s)) {
        if ((s & kClosedFlag) != 0) return Outcome::kClosed;
        if (!has_standby) return Outcome::kWouldBlock;
        if (take_from_standby(operation.value, nullptr)) return Outcome::kDone;
        continue;
      }
    }
    const Ticket r = cells_.counter(kReceivers).fetch_add(1);
    const Slot slot = cells_.find_and_move_forward(kReceivers, r);
    if (slot.cell == nullptr) {
      if (slot.is_in_gap()) continue;
      return Outcome::kClosed;
    }
    const Outcome outcome = update_cell_receive<kMode>(operation, slot, r, site);
    if (outcome != Outcome::kRetry) return outcome;
  }
}

namespace {

template <Mode kMode>
[[gnu::always_inline]] inline Outcome receive_on(Channel* channel, Operation* operation) noexcept {
  return channel->receive<kMode>(*operation);
}

[[gnu::always_inline]] inline void receive_and_wait(Channel* channel, void* optional,
                                                    std::source_location site) {
  Operation operation{.channel = channel, .value = optional};
  const Outcome outcome = channel->receive<Mode::kBlock>(operation, site);
  if (outcome == Outcome::kParked) {
    static_cast<void>(Channel::park(operation));  // an empty optional says "closed"
  } else if (outcome == Outcome::kClosed) {
    channel->await_close();
  }
}

[[gnu::noinline]] void receive_from_feeder(Channel* channel, void* optional,
                                           std::source_location site) {
  channel->feeder()->poll();
  const FeederWatch watch(*channel);
  call_out_of_line<receive_and_wait>(channel, optional, site);
}

}  // namespace

Outcome Channel::try_receive(Operation& operation) noexcept {
  return call_hot<receive_on<Mode::kTry>>(this, &operation);
}

Outcome Channel::register_receive(Operation& operation) noexcept {
  return call_hot<receive_on<Mode::kSelect>>(this, &operation);
}

void channel_receive(Channel* channel, void* optional, std::source_location site) {
  schedule_point();
  if (channel == nullptr) [[unlikely]] {
    return park_alone({"chan receive (nil chan)", nullptr, site}, kNoDeadline);
  }
  if (channel->feeder() != nullptr) [[unlikely]] {
    return receive_from_feeder(channel, optional, site);
  }
  call_hot<receive_and_wait>(channel, optional, site);
}

TryResult channel_try_receive(Channel* channel, void* optional) noexcept {
  schedule_point();
  if (channel == nullptr) return TryResult::would_block;
  if (channel->feeder() != nullptr) channel->feeder()->poll();
  Operation operation{.channel = channel, .value = optional};
  return to_try_result(*channel, channel->try_receive(operation));
}

bool unfeed(Channel& channel, void* optional) noexcept {
  Operation operation{.channel = &channel, .value = optional};
  return channel.try_receive(operation) == Outcome::kDone;
}

}  // namespace goro::detail
