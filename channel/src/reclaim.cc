// Removing and freeing segments. The invariants are in segment_list.h.
//
// A segment becomes a candidate when S and R have both passed it, or when all its cells are
// interrupted. A candidate that someone is still inside goes to the back of the queue, so a stalled
// operation holds up its own segment and no other.
#include <algorithm>
#include <mutex>

#include <goro/detail/services.h>

#include "segment_list.h"

namespace goro::detail {
namespace {

// Keeps a collection's cost constant, while still visiting more candidates than arrive.
constexpr int kFailuresPerCollection = 4;

}  // namespace

SegmentList::~SegmentList() {
  for (Segment* segment = tail_; segment != nullptr;) {
    free_segment(*std::exchange(segment, segment->prev));
  }
}

bool SegmentList::on_interrupted_cell(Segment& segment) noexcept {
  const std::uint32_t size = segment.size;  // the segment may be gone once we are counted
  const std::uint32_t count = segment.interrupted.fetch_add(1, kAcquireRelease) + 1;
  if (count < size) return false;

  // We are the segment's last owner, or the channel's orphan. Either keeps both alive until here.
  const std::lock_guard guard(lock_);
  if (orphan_owners_ != 0) return --orphan_owners_ == 0;
  segment.all_interrupted = true;
  nominate(segment);
  collect();
  return false;
}

void SegmentList::nominate(Segment& segment) noexcept {
  if (segment.is_candidate) return;
  segment.is_candidate = true;
  Segment* before = std::exchange(last_candidate_, &segment);
  segment.next_candidate =
      before == nullptr ? &segment : std::exchange(before->next_candidate, &segment);
}

void SegmentList::collect() noexcept {
  // By the counters, not the cursors: a channel whose receiver waits in a new segment would
  // otherwise hold two until the next send.
  const Ticket passed =
      std::min(senders_.counter.load(kRelaxed) & ~kClosedFlag, receivers_.counter.load(kRelaxed));
  while (oldest_unpassed_ != tail_ && oldest_unpassed_->end() <= passed) {
    nominate(*std::exchange(oldest_unpassed_, oldest_unpassed_->next));
  }

  const Segment* first_failure = nullptr;
  for (int failures = 0; last_candidate_ != nullptr && failures < kFailuresPerCollection;) {
    Segment& segment = *last_candidate_->next_candidate;
    if (&segment == first_failure) return;
    last_candidate_->next_candidate = segment.next_candidate;
    if (&segment == last_candidate_) last_candidate_ = nullptr;
    segment.is_candidate = false;
    if (try_remove(segment)) continue;
    nominate(segment);
    if (failures++ == 0) first_failure = &segment;
  }
}

bool SegmentList::try_remove(Segment& segment) noexcept {
  if (&segment == tail_) return false;
  if (segment.all_interrupted && expands_ && can_skip(kExpanders, segment) &&
      can_skip(kReceivers, segment)) {
    // Only senders were here. The gap after the segment swallows it, and the gap before it.
    segment.next->gap_begin = segment.gap_begin;
    segment.next->gap_tickets += segment.gap_tickets + segment.size;
  } else if (segment.gap_tickets != 0 || !is_finished(segment)) {
    return false;
  }
  remove(segment);
  return true;
}

// Whether `side` may find a gap in place of this segment of interrupted cells.
bool SegmentList::can_skip(Side side, Segment& segment) noexcept {
  if (!segment.all_interrupted || segment.was_entered_by(side)) return false;
  // An expander must be told that it fell on senders, and a gap is one unbroken range.
  return side != kExpanders ||
         (segment.pre_expanded == 0 && segment.next->gap_begin == segment.end());
}

// Whether every visitor has left, or will never come.
bool SegmentList::is_finished(Segment& segment) noexcept {
  const SegmentLayout layout = layout_;
  // No branch per cell: this runs once for every message.
  bool senders_left = true;
  bool receivers_left = true;
  std::uint32_t interrupted = 0;
  for (std::size_t index = 0, size = segment.size; index < size; ++index) {
    const Cell& cell = segment.cell(layout, index);
    senders_left &= cell.has_departed(kSenders);
    receivers_left &= cell.has_departed(kReceivers);
    // If its peer has left, the cell is settled.
    interrupted += is_interrupted(cell.state.load(kAcquire)) ? 1U : 0U;
  }
  if (!(senders_left || can_skip(kSenders, segment)) ||
      !(receivers_left || can_skip(kReceivers, segment))) {
    return false;
  }
  for (std::size_t index = expands_ ? segment.pre_expanded : segment.size; index < segment.size;
       ++index) {
    if (!segment.cell(layout, index).has_departed(kExpanders)) return false;
  }
  if (interrupted == segment.size) return segment.all_interrupted;
  return interrupted == segment.interrupted.load(kAcquire);
}

// The paper's remove(). Under the lock it is a plain unlink.
void SegmentList::remove(Segment& segment) noexcept {
  segment.next->prev = segment.prev;
  if (segment.prev != nullptr) segment.prev->next = segment.next;
  for (Segment*& hint : hints_) {
    if (hint == &segment) hint = segment.next;
  }
  if (oldest_unpassed_ == &segment) oldest_unpassed_ = segment.next;
  free_segment(segment);
}

void SegmentList::free_segment(Segment& segment) noexcept {
  const bool is_inline = segment.begin == 0;
  segment.destroy(layout_);
  if (is_inline) return;
  free_block(&segment, layout_.bytes(layout_.cells), layout_.alignment);
  add_to_counter(Counter::kSegments, -1);
}

bool SegmentList::orphan(void (*destroy_value)(void*) noexcept) noexcept {
  const Ticket sent = sender_tickets(read(kSenders));
  const Ticket received = read(kReceivers);
  std::unique_lock guard(lock_);
  for (Backoff backoff; !have_departed(kSenders, sent) || !have_departed(kReceivers, received);) {
    guard.unlock();
    backoff.pause();
    guard.lock();
  }

  // From here on only owners come, each to withdraw from its own cell. We count as one of them,
  // which also stops the removal of segments.
  std::uint32_t owners = 1;
  for (Segment* segment = tail_; segment != nullptr; segment = segment->prev) {
    std::uint32_t owned = 0;
    for (std::size_t index = 0; index < segment->size; ++index) {
      const CellState state = segment->cell(layout_, index).state.load(kAcquire);
      if (is_coroutine(state) || is_interrupted(state)) ++owned;
    }
    if (owned == 0 || segment->all_interrupted) continue;
    const std::uint32_t left = segment->interrupted.fetch_add(Segment::kOrphaned, kAcquireRelease);
    owners += left == segment->size ? 1 : owned - left;  // a last owner is on its way to the lock
  }
  if (owners == 1 && sent <= received) return true;
  orphan_owners_ = owners;
  guard.unlock();

  // Destructors are the user's code, so they run without the lock.
  for (Segment* segment = find_segment(kReceivers, received); segment != nullptr;
       segment = segment->next) {
    for (Ticket ticket = std::max(received, segment->begin); ticket < segment->end(); ++ticket) {
      Cell& cell = segment->cell(layout_, ticket - segment->begin);
      if (cell.state.load(kAcquire) == CellState::BUFFERED) destroy_value(layout_.value_in(cell));
    }
  }
  guard.lock();
  return --orphan_owners_ == 0;
}

}  // namespace goro::detail
