// Finding and adding segments. The invariants are in the header.
#include "segment_list.h"

#include <algorithm>
#include <mutex>

#include <goro/detail/services.h>

namespace goro::detail {

SegmentList::SegmentList(const SegmentLayout& layout, void* first_segment,
                         Ticket buffer_end) noexcept
    : layout_(layout), expands_(buffer_end != 0) {
  Segment& first = *Segment::create(first_segment, layout_, 0, layout_.inline_cells);
  tail_ = oldest_unpassed_ = &first;
  hints_.fill(&first);
  expanders_.counter.store(buffer_end, kRelaxed);
  frontier_.store(first.end(), kRelaxed);
  adopt(first);
  // Entering now keeps the lock out of a short-lived channel's way.
  move_forward(kSenders, first);
  move_forward(kReceivers, first);
  if (expands_) move_forward(kExpanders, first);
}

Slot SegmentList::enter_segment(Side side, Ticket ticket) noexcept {
  const std::lock_guard guard(lock_);
  grow_to(ticket + 1);
  Segment* segment = find_segment(side, ticket);
  if (segment == nullptr) return {};
  if (ticket < segment->begin) return skip_gap(side, ticket, *segment);
  if (side == kExpanders && ticket < segment->begin + segment->pre_expanded) return {};

  if (!segment->was_entered_by(side)) {
    move_forward(side, *segment);
    if (side != kExpanders) {
      note_use(last_thread_, static_cast<unsigned>(layout_.bytes(segment->size) / kCacheLine));
      collect();
    }
  }
  return {&segment->cell(layout_, ticket - segment->begin), segment};
}

// The paper's findSegment: the first live segment that ends after `ticket`.
Segment* SegmentList::find_segment(Side side, Ticket ticket) noexcept {
  Segment* segment = hints_[side];
  while (segment->prev != nullptr && segment->prev->end() > ticket) segment = segment->prev;
  while (segment != nullptr && segment->end() <= ticket) segment = segment->next;
  return segment;
}

void SegmentList::grow_to(Ticket limit) noexcept {
  // The flag changes only under the lock.
  if (tail_->end() >= limit || (senders_.counter.load(kRelaxed) & kClosedFlag) != 0) return;
  while (tail_->end() < limit) {
    void* memory = allocate_block(layout_.bytes(layout_.cells), layout_.alignment);
    add_to_counter(Counter::kSegments, 1);
    Segment* segment = Segment::create(memory, layout_, tail_->end(), layout_.cells);
    segment->prev = tail_;
    tail_->next = segment;
    tail_ = segment;
    frontier_.store(segment->end());
    adopt(*segment);
  }
}

// An expander advances B and then reads the frontier; we advanced the frontier and now read B. So
// each expander either finds this segment or is written off here, and those that do both stay away.
void SegmentList::adopt(Segment& segment) noexcept {
  if (!expands_) return;
  const Ticket passed = std::clamp(read(kExpanders), segment.begin, segment.end());
  segment.pre_expanded = static_cast<std::uint16_t>(passed - segment.begin);
}

// The paper's moveForward.
inline void SegmentList::move_forward(Side side, Segment& segment) noexcept {
  segment.entered_sides = static_cast<std::uint8_t>(segment.entered_sides | (1U << side));
  Cursor& cursor = end_of(side).cursor;
  if (cursor.end.load(kRelaxed) >= segment.end()) return;
  hints_[side] = &segment;
  cursor.begin.store(segment.begin + (side == kExpanders ? segment.pre_expanded : 0), kRelaxed);
  cursor.segment.store(&segment, kRelease);
  cursor.end.store(segment.end(), kRelease);
}

// `ticket` fell where segments were removed. Moves the counter past all of them at once.
Slot SegmentList::skip_gap(Side side, Ticket ticket, Segment& after_gap) noexcept {
  if (side == kExpanders && ticket < after_gap.gap_begin) return {};
  Atomic<Ticket>& issued = counter(side);
  Ticket seen = issued.load();
  while (seen < after_gap.begin && !issued.compare_exchange(seen, after_gap.begin)) {
  }
  if (side == kExpanders) {
    after_gap.gap_tickets -= 1 + (seen < after_gap.begin ? after_gap.begin - seen : 0);
  }
  return {.segment = &after_gap};
}

void SegmentList::await_departures(Side side, Ticket limit) noexcept {
  for (Backoff backoff; departed_below_[side].load(kAcquire) < limit; backoff.pause()) {
    const std::lock_guard guard(lock_);
    if (have_departed(side, limit)) return;
  }
}

// Resumes where the last call stopped, so each cell is looked at about once.
bool SegmentList::have_departed(Side side, Ticket limit) noexcept {
  Ticket ticket = departed_below_[side].load(kRelaxed);
  if (ticket >= limit) return true;
  grow_to(limit);
  for (Segment* segment = find_segment(side, ticket); segment != nullptr && ticket < limit;
       segment = segment->next) {
    const Ticket end = std::min(segment->end(), limit);
    for (ticket = std::max(ticket, segment->begin); ticket < end; ++ticket) {
      if (!segment->cell(layout_, ticket - segment->begin).has_departed(side)) {
        departed_below_[side].store(ticket, kRelease);
        return false;
      }
    }
  }
  departed_below_[side].store(limit, kRelease);
  return true;
}

bool SegmentList::mark_closed() noexcept {
  const std::lock_guard guard(lock_);
  Ticket s = read(kSenders);
  if ((s & kClosedFlag) != 0) return false;
  do {
    // Senders that hold a ticket still need their cells, and none can be added afterwards.
    grow_to(s);
    closed_at_.store(s, kRelaxed);
  } while (!senders_.counter.compare_exchange(s, s | kClosedFlag));
  return true;
}

}  // namespace goro::detail
