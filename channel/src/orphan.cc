// What happens to the cells when a channel's last handle goes.
//
// Invariants:
//  - No call begins. Calls that are still returning hold a ticket, and are waited for.
//  - After them, only the owners of parked or interrupted cells come, each to leave once. Nodes
//    are no longer unlinked.
//  - `orphan_owners_` is counted down from the start and up at the end, so exactly one caller sees
//    it come to zero: an owner, or orphan().
#include <goro/detail/spin_lock.h>

#include "cell_array.h"
#include "element.h"

namespace goro::detail {

bool CellArray::orphan(const ElementType& type) noexcept {
  const Ticket sent = sender_tickets(read(kSenders));
  const Ticket received = read(kReceivers);
  if (is_settled(sent, received)) return true;
  await_departures(kSenders, sent);
  await_departures(kReceivers, received);
  if (forest_.load(kAcquire) != nullptr) {
    removers_.fetch_add(Segment::kOrphaned, kAcquireRelease);
    for (Backoff backoff; removers_.load(kAcquire) != Segment::kOrphaned;) backoff.pause();
  }

  std::uint64_t owners = 0;
  for (Ticket ticket = 0; ticket < std::max(sent, received);) {
    const Visit visit(*this, ticket);
    if (Segment* segment = visit.segment()) {
      owners += count_owners(*segment, std::max(sent, received));
      for (ticket = std::max(ticket, received);
           type.has_destructor && ticket < std::min(sent, visit.end()); ++ticket) {
        Cell& cell = *cell_in(*segment, ticket);
        if (cell.state.load(kAcquire) != CellState::BUFFERED) continue;
        type.destroy(Mover<>(type).value_in(cell));
      }
    }
    ticket = visit.end();
  }
  return owners == 0 || orphan_owners_.fetch_add(owners, kAcquireRelease) + owners == 0;
}

// The usual end of a channel made for one reply: a few values went through, and all have left.
inline bool CellArray::is_settled(Ticket sent, Ticket received) noexcept {
  if (sent != received || sent > layout_.inline_cells) return false;
  for (std::size_t index = 0; index < sent; ++index) {
    if (first_->cell(index, layout_.stride).departure() != kLeft) return false;
  }
  return true;
}

// Returns how many owners of the segment's cells will still call leave_orphan(). Only cells below
// `issued` can have one.
std::uint64_t CellArray::count_owners(Segment& segment, Ticket issued) noexcept {
  const std::size_t size = size_of(segment);
  std::uint32_t owned = 0;
  for (std::size_t index = 0; index < size && segment.begin + index < issued; ++index) {
    const CellState state = segment.cell(index, layout_.stride).state.load(kAcquire);
    if (is_coroutine(state) || is_interrupted(state)) ++owned;
  }
  if (owned == 0) return 0;
  const std::uint32_t left = segment.interrupted.fetch_add(Segment::kOrphaned, kAcquireRelease);
  if (&segment == first_ || left < size) return owned - left;
  return left == size ? 1 : 0;  // a last owner that is on its way to begin_removal()
}

// Returns false if the array is orphaned.
bool CellArray::begin_removal() noexcept {
  for (std::uint32_t seen = removers_.load(kRelaxed); (seen & Segment::kOrphaned) == 0;) {
    if (removers_.compare_exchange(seen, seen + 1, kAcquireRelease)) return true;
  }
  return false;
}

bool CellArray::leave_orphan() noexcept {
  return orphan_owners_.fetch_sub(1, kAcquireRelease) == 1;
}

}  // namespace goro::detail
