#include "inspector.h"

#include <algorithm>
#include <mutex>

#include "channel.h"

namespace goro::detail {

int ChannelInspector::parked(Channel& channel) {
  int count = 0;
  {
    // First, since a select stands by only after it has left the cells of its first attempt.
    const std::lock_guard guard(channel.standby_lock_);
    for (Operation* entry = channel.standby_.load(); entry != nullptr; entry = entry->next) ++count;
  }
  CellArray& cells = channel.cells_;
  const Ticket end = std::max(cells.sender_tickets(cells.read(kSenders)), cells.read(kReceivers));
  cells.visit_backwards(end, [&](const Slot& slot, Ticket /*ticket*/) {
    const Cell& cell = *slot.cell;
    const CellState state = cell.state.load();
    const Side side = is_coroutine_send(state) ? kSenders : kReceivers;
    if (is_coroutine(state) && cell.has_departed(side)) ++count;
    return true;
  });
  return count;
}

std::uint64_t ChannelInspector::take_sender_ticket(Channel& channel) {
  return channel.cells_.counter(kSenders).fetch_add(1);
}

bool ChannelInspector::leave_poisoned_cell(Channel& channel, std::uint64_t ticket) {
  Cell& cell = *channel.find(kSenders, ticket).cell;
  const bool poisoned = cell.state.load() == CellState::BROKEN;
  cell.depart(kSenders, kLeftSpoiled);
  return poisoned;
}

}  // namespace goro::detail
