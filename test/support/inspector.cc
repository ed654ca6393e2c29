#include "inspector.h"

#include <mutex>

#include "channel.h"

namespace goro::detail {

int ChannelInspector::parked(Channel& channel) {
  int count = 0;
  {
    // First, since a select stands by only after it has left the cells of its first attempt.
    const std::lock_guard guard(channel.cells_.lock());
    for (Operation* entry = channel.standby_.load(); entry != nullptr; entry = entry->next) ++count;
  }
  channel.cells_.visit_backwards(kClosedFlag, [&](Cell& cell, Ticket /*ticket*/) {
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
  Cell& cell = *channel.cells_.find_and_move_forward(kSenders, ticket).cell;
  const bool poisoned = cell.state.load() == CellState::BROKEN;
  cell.depart(kSenders);
  return poisoned;
}

}  // namespace goro::detail
