// Finding and adding segments. The invariants are in the header.
#include "cell_array.h"

#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>

#include "blocks.h"

namespace goro::detail {

CellArray::CellArray(const SegmentLayout& layout, void* first_segment, std::size_t capacity,
                     bool expands) noexcept
    : known_buffer_end_(expands || capacity == 0 ? capacity : kEndless),
      expanders_(expands ? capacity : 0),
      capacity_(capacity),
      first_(Segment::create(first_segment, 0, nullptr, layout.inline_cells, layout.stride)),
      layout_(layout),
      expands_(expands) {
  for (Cursor& cursor : cursors_) {
    cursor.segment.store(first_, kRelaxed);
    cursor.end.store(layout.inline_cells, kRelaxed);
  }
}

template <bool kCreates>
[[gnu::always_inline]] inline CellArray::Place CellArray::find_segment(Ticket ticket) noexcept {
  Place place = {.begin = layout_.inline_cells, .end = kClosedFlag};
  Forest* forest = kCreates ? &find_or_create(forest_) : forest_.load();
  if (forest == nullptr) return place;

  unsigned height = 0;
  unsigned shift = layout_.shift;
  for (; (ticket - place.begin) >> shift != 0; ++height, shift += Branch::kShift) {
    place.begin += Ticket{1} << shift;
  }
  for (place.link = &forest->trees[height];; --height) {
    place.found = place.link->load();
    if (kCreates && place.found == kAbsent) place.found = create_node(place, height);
    if (height == 0 || Node::in(place.found) == nullptr) break;
    place.parent = static_cast<Branch*>(Node::in(place.found));
    shift -= Branch::kShift;
    const Ticket index = (ticket - place.begin) >> shift;
    place.begin += index << shift;
    place.link = &place.parent->children[index];
  }
  place.end = place.begin + (Ticket{1} << shift);
  return place;
}

// Everyone who finds the node absent builds one, so nobody waits for a builder that has stalled.
std::uintptr_t CellArray::create_node(const Place& place, unsigned height) noexcept {
  Node* node = nullptr;
  if (height != 0) {
    node = new_in_block<Branch>(place.begin, place.parent, height);
  } else {
    auto* block = static_cast<std::byte*>(
        allocate_block(layout_.block_size(0, layout_.cells()), layout_.alignment));
    add_to_counter(Counter::kSegments, 1);
    node = Segment::create(block + layout_.offset_after(0), place.begin, place.parent,
                           layout_.cells(), layout_.stride);
  }
  std::uintptr_t found = kAbsent;
  const auto fresh = reinterpret_cast<std::uintptr_t>(node);
  if (place.link->compare_exchange(found, fresh)) return fresh;
  free_node(*node);
  return found;
}

// Returns true if the caller marked the link. Afterwards it is marked, or the segment is removed.
inline bool CellArray::enter(Place& place, Side side) noexcept {
  while (Node::in(place.found) != nullptr && (place.found & entered(side)) == 0) {
    if (place.link->compare_exchange(place.found, place.found | entered(side))) return true;
  }
  return false;
}

Slot CellArray::find_and_move_forward(Side side, Ticket ticket, bool& is_first) noexcept {
  if (ticket < layout_.inline_cells) return {cell_in(*first_, ticket), first_};

  InnerAtomic<Ticket>& pin = pins_.set(ticket);
  Place place = find_segment<true>(ticket);
  is_first = enter(place, side);
  Pins::clear(pin);

  auto* segment = static_cast<Segment*>(Node::in(place.found));
  if (segment == nullptr) {
    skip_gap(side, place.end);
    return {};
  }
  if (is_first) {
    cursors_[side].move_forward(*segment, place.end);
    collect();
    if ((place.found & entered(side == kSenders ? kReceivers : kSenders)) != 0) {
      add_pending(*segment);
    }
  }
  return {&segment->cell(ticket - place.begin, layout_.stride), segment};
}

// Moves the counter past a stretch of removed cells. Returns how many tickets that used up.
Ticket CellArray::skip_gap(Side side, Ticket end) noexcept {
  Atomic<Ticket>& issued = counter(side);
  for (Ticket seen = issued.load(); seen < end;) {
    if (issued.compare_exchange(seen, end)) return end - seen;
  }
  return 0;
}

CellArray::Visit::Visit(CellArray& array, Ticket ticket) noexcept : array_(array) {
  if (ticket < array.layout_.inline_cells) {
    place_.found = reinterpret_cast<std::uintptr_t>(array.first_) | kEnteredBits;
    place_.end = array.layout_.inline_cells;
  } else {
    pin_ = &array.pins_.set(ticket);
    place_ = array.find_segment<false>(ticket);
  }
}

bool CellArray::Visit::enter_as_expander() noexcept {
  enter(place_, kExpanders);
  if (place_.found != kDeadSenders) return true;
  array_.settle(place_.parent, 1 + array_.skip_gap(kExpanders, place_.end));
  return false;
}

// Where many wait, one announcement serves the next few senders too.
void CellArray::expect_expanders(Ticket s, Ticket queue) noexcept {
  constexpr Ticket kMostAhead = 32;
  const Ticket limit = s + 1 + std::min(queue, kMostAhead);
  Ticket seen = expected_below_.load();
  while (seen <= s && !expected_below_.compare_exchange(seen, limit)) {
  }
}

// Resumes where the last call stopped, so each cell is looked at about once.
void CellArray::scan_for_departures(Side side, Ticket limit) noexcept {
  Backoff backoff;
  for (Ticket ticket = departed_below_[side].load(kAcquire); ticket < limit;) {
    const Visit visit(*this, ticket);
    const Ticket end = std::min(visit.end(), limit);
    if (Segment* segment = visit.segment()) {
      while (ticket < end && cell_in(*segment, ticket)->has_departed(side)) ++ticket;
    } else if (!visit.is_absent()) {
      ticket = end;
    }
    if (ticket < end) backoff.pause();
  }
  departed_below_[side].store(limit, kRelease);
}

// Senders have been told to stay away, so only those already on their way can make this repeat.
void CellArray::mark_closed() noexcept {
  Ticket s = read(kSenders);
  do {
    closed_at_.store(s, kRelaxed);
  } while (!senders_.compare_exchange(s, s | kClosedFlag));
}

}  // namespace goro::detail
