// The paper's infinite array and its three counters: a list of segments that grows at the tail and
// gives up each segment, from anywhere, once nobody can touch it again.
//
// Invariants:
//  - A ticket pins its cell. A side reaches a segment only by entering it under the lock, and an
//    entered segment stays until all that side's tickets in it have departed. No thread holds a
//    pointer to any other segment, so there are no hazard pointers and no epochs.
//  - A side that has not entered a segment of INTERRUPTED cells never will: the segment goes, and
//    the side's tickets in the gap are void. That is the paper's removal.
//  - Each side's Cursor names the newest segment that it entered, which serves all but one
//    operation per segment without the lock. The cursor may dangle once its tickets have departed.
//  - The tail is never removed. After close, none is added.
//  - Nobody waits for anything while holding the lock.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <goro/detail/atomic.h>
#include <goro/detail/spin_lock.h>

#include "cell.h"
#include "segment.h"

namespace goro::detail {

// Set in S by close(), so that a sender learns of it from its own fetch-and-add.
inline constexpr Ticket kClosedFlag = Ticket{1} << 63;

// A ticket's place in the array. With neither a cell nor a segment, nobody needs the cell: the
// channel is closed, or B passed it before it existed.
struct Slot {
  // The cell was interrupted, and has been removed: take another ticket.
  [[nodiscard]] bool is_in_gap() const noexcept { return cell == nullptr && segment != nullptr; }

  Cell* cell = nullptr;
  Segment* segment = nullptr;
};

// The paper's SegmentS, SegmentR or SegmentB, with the tickets that it serves, so that a reader can
// tell whether the segment is its own without touching it.
//
// Ranges only move forward and never overlap. The writer stores `begin` first and `end` last, and a
// reader loads them in the opposite order, so a torn read gives an empty range.
struct Cursor {
  InnerAtomic<Ticket> begin;
  InnerAtomic<Segment*> segment;
  InnerAtomic<Ticket> end;
};

class SegmentList {
 public:
  // `first_segment` is memory for layout.inline_cells cells that outlives the list. `buffer_end` is
  // the start of B, or 0 for a channel that never expands.
  SegmentList(const SegmentLayout& layout, void* first_segment, Ticket buffer_end) noexcept;
  SegmentList(const SegmentList&) = delete;
  SegmentList& operator=(const SegmentList&) = delete;
  ~SegmentList();

  [[nodiscard]] const SegmentLayout& layout() const noexcept { return layout_; }

  [[nodiscard]] Atomic<Ticket>& counter(Side side) noexcept { return end_of(side).counter; }
  [[nodiscard]] Ticket read(Side side) const noexcept { return end_of(side).counter.load(); }

  // The senders' last sight of the end of the buffer. It lies on their cache line, and spares them
  // reading the receivers'.
  [[nodiscard]] Atomic<Ticket>& known_buffer_end() noexcept { return known_buffer_end_; }

  // An expander asks this first. If not, a sender allocates that cell later, and reads B
  // afterwards.
  [[nodiscard]] bool has_cell(Ticket b) const noexcept { return b < frontier_.load(); }

  // The paper's findAndMoveForward. The caller holds `ticket`, and must depart from the cell.
  [[nodiscard]] Slot find_and_move_forward(Side side, Ticket ticket) noexcept {
    const Cursor& cursor = end_of(side).cursor;
    const Ticket end = cursor.end.load(kAcquire);
    Segment* segment = cursor.segment.load(kAcquire);
    const Ticket begin = cursor.begin.load(kRelaxed);
    if (ticket < begin || ticket >= end) [[unlikely]] {
      return enter_segment(side, ticket);
    }
    const Ticket first = side == kExpanders ? segment->begin : begin;
    return {&segment->cell(layout_, ticket - first), segment};
  }

  // Starts loading the operation that is parked a few cells after the caller's. Where thousands
  // wait, each one's stack is cold; where few do, the look would only pull a line from its writer.
  void prefetch_waiter_after(const Slot& slot, Ticket ticket) const noexcept {
    constexpr Ticket kLongQueue = 1024;
    constexpr Ticket kAhead = 4;
    if (kMinimalLimits || frontier_.load(kRelaxed) - ticket < kLongQueue) [[likely]] {
      return;
    }
    const Ticket index = ticket + kAhead - slot.segment->begin;
    if (index >= slot.segment->size) return;
    const CellState state = slot.segment->cell(layout_, index).state.load(kRelaxed);
    if (is_coroutine(state)) __builtin_prefetch(&operation_in(state));
  }

  // The paper's onInterruptedCell: the last touch of the cell's owner. Returns true if the list was
  // orphaned and the caller, being the last of all, must free the channel.
  [[nodiscard]] bool on_interrupted_cell(Segment& segment) noexcept;

  // Waits until every ticket of `side` below `limit` has departed. A receiver departs after it has
  // expanded the buffer. The caller must hold no ticket, and must not be registering.
  void await_departures(Side side, Ticket limit) noexcept;

  // Sets kClosedFlag. Returns false if it was set already.
  [[nodiscard]] bool mark_closed() noexcept;
  // The tickets that senders hold for real, given a reading of S.
  [[nodiscard]] Ticket sender_tickets(Ticket s) const noexcept {
    return (s & kClosedFlag) != 0 ? closed_at_.load(kRelaxed) : s;
  }

  // Calls `visit(cell, ticket)` under the lock for the cells below `limit`, newest first, until it
  // returns false. Returns the limit that would resume at that cell, or 0 if it ran out of cells.
  template <class Visit>
  Ticket visit_backwards(Ticket limit, Visit visit) noexcept;

  // For when the last handle is gone. Waits for operations in flight, and destroys the values that
  // nobody received. Returns true if the caller must free the channel; if operations are still
  // parked in it, the last of them does.
  [[nodiscard]] bool orphan(void (*destroy_value)(void*) noexcept) noexcept;

  [[nodiscard]] InnerSpinLock& lock() noexcept { return lock_; }

 private:
  friend struct ChannelInspector;  // defined by tests

  struct End {
    Atomic<Ticket> counter;
    Cursor cursor;
  };

  [[nodiscard]] const End& end_of(Side side) const noexcept {
    if (side == kSenders) return senders_;
    return side == kReceivers ? receivers_ : expanders_;
  }
  [[nodiscard]] End& end_of(Side side) noexcept {
    return const_cast<End&>(static_cast<const SegmentList*>(this)->end_of(side));
  }

  Slot enter_segment(Side side, Ticket ticket) noexcept;

  // These need the lock.
  Segment* find_segment(Side side, Ticket ticket) noexcept;
  void grow_to(Ticket limit) noexcept;
  void adopt(Segment& segment) noexcept;
  void move_forward(Side side, Segment& segment) noexcept;
  Slot skip_gap(Side side, Ticket ticket, Segment& after_gap) noexcept;
  bool have_departed(Side side, Ticket limit) noexcept;

  // Reclamation, in reclaim.cc. These need the lock too.
  void nominate(Segment& segment) noexcept;
  void collect() noexcept;
  bool try_remove(Segment& segment) noexcept;
  bool is_finished(Segment& segment) noexcept;
  bool can_skip(Side side, Segment& segment) noexcept;
  void remove(Segment& segment) noexcept;
  void free_segment(Segment& segment) noexcept;

  // Channel lays these out in cache lines. These two end the one that every operation reads.
  const SegmentLayout layout_;
  InnerAtomic<Ticket> frontier_;  // the tail's end

  // A line that senders write.
  End senders_;
  Atomic<Ticket> known_buffer_end_;
  Atomic<Ticket> closed_at_;  // S when it was closed; valid for whoever has seen the flag
  // All of S's, and of R's, tickets below these have departed.
  std::array<Atomic<Ticket>, 2> departed_below_;

  // A line that receivers write.
  End receivers_;
  End expanders_;

  // A line that is written once per segment.
  Segment* tail_ = nullptr;
  std::array<Segment*, kSides> hints_ = {};  // live segments near each cursor
  Segment* oldest_unpassed_ = nullptr;       // the first that S and R have not both passed
  Segment* last_candidate_ = nullptr;        // in a ring of segments that may soon be removable
  std::uint32_t last_thread_ = 0;
  std::uint32_t orphan_owners_ = 0;
  InnerSpinLock lock_;
  const bool expands_;
};

template <class Visit>
Ticket SegmentList::visit_backwards(Ticket limit, Visit visit) noexcept {
  lock_.lock();
  Ticket reached = 0;
  for (Segment* segment = tail_; segment != nullptr && reached == 0; segment = segment->prev) {
    for (Ticket next = limit < segment->end() ? limit : segment->end();
         next > segment->begin && reached == 0; --next) {
      if (!visit(segment->cell(layout_, next - 1 - segment->begin), next - 1)) reached = next;
    }
  }
  lock_.unlock();
  return reached;
}

}  // namespace goro::detail
