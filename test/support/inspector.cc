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
  // Only between the counters: a look at a finished segment would pin it, and put off its freeing.
  const Ticket sent = cells.sender_tickets(cells.read(kSenders));
  const Ticket received = cells.read(kReceivers);
  const Ticket end = std::max(sent, received);
  for (Ticket ticket = std::min(sent, received); ticket < end;) {
    const CellArray::Visit visit(cells, ticket);
    for (; visit.segment() != nullptr && ticket < std::min(end, visit.end()); ++ticket) {
      const Cell& cell = *cells.cell_in(*visit.segment(), ticket);
      const CellState state = cell.state.load();
      const Side side = is_coroutine_send(state) ? kSenders : kReceivers;
      if (is_coroutine(state) && cell.has_departed(side)) ++count;
    }
    ticket = visit.end();
  }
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
