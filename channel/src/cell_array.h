// The paper's infinite array and its three counters. Segments are the leaves of a shallow tree that
// is indexed by ticket, and each node is given up once nobody can touch it again. No lock is taken.
//
// Invariants:
//  - A ticket of S or R holds its cell. A side marks a segment's link before it touches the
//    segment, which then stays until all that side's tickets in it have departed.
//  - Whoever walks the tree, or touches a cell without holding it, does so in a Visit. That pins
//    the nodes over one ticket, so a stalled thread keeps one segment and one path.
//  - A side that has not entered a segment of INTERRUPTED cells never will: the segment goes, and
//    the side's tickets in the gap are void. That is the paper's removal.
//  - A side's Cursor names a segment that it entered, and spares most operations the walk. It may
//    dangle once its tickets have departed.
//  - A sender parks or gives up in a buffered channel only after expect_expanders(). So each such
//    cell's expander comes, and all other expanders may stay away.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include <goro/detail/atomic.h>
#include <goro/detail/pacer.h>

#include "cell.h"
#include "pins.h"
#include "segment.h"

namespace goro::detail {

// Set in S by close(), so that a sender learns of it from its own fetch-and-add.
inline constexpr Ticket kClosedFlag = Ticket{1} << 63;

// A capacity from here on cannot be filled, and B would overflow.
inline constexpr Ticket kEndless = Ticket{1} << 62;

// A ticket's place in the array. Without a cell, that was interrupted and has been removed.
struct Slot {
  Cell* cell = nullptr;
  Segment* segment = nullptr;
};

// The paper's SegmentS or SegmentR, with the tickets that it serves, so that a reader can tell
// whether the segment is its own without touching it.
//
// Ranges only move forward and never overlap. A writer changes `begin` first and `end` last, and a
// reader loads them in the opposite order, so a torn read gives an empty range. An empty range also
// turns other writers away.
struct Cursor {
  void move_forward(Segment& to, Ticket to_end) noexcept {
    const Ticket old_end = end.load(kAcquire);
    Ticket old_begin = begin.load(kRelaxed);
    if (old_begin >= old_end || old_end > to.begin) return;
    if (!begin.compare_exchange(old_begin, to.begin, kRelaxed)) return;
    segment.store(&to, kRelease);
    end.store(to_end, kRelease);
  }

  InnerAtomic<Ticket> begin;
  InnerAtomic<Segment*> segment;
  InnerAtomic<Ticket> end;
};

class CellArray {
 public:
  class Visit;

  // `first_segment` is memory for layout.inline_cells cells that outlives the array. If it
  // `expands`, B starts at the capacity. Otherwise senders never park, or there is no buffer.
  CellArray(const SegmentLayout& layout, void* first_segment, std::size_t capacity,
            bool expands) noexcept;
  CellArray(const CellArray&) = delete;
  CellArray& operator=(const CellArray&) = delete;
  ~CellArray();

  [[nodiscard]] const SegmentLayout& layout() const noexcept { return layout_; }
  [[nodiscard]] std::size_t capacity() const noexcept { return capacity_; }
  [[nodiscard]] Pacer& pacer() noexcept { return pacer_; }

  [[nodiscard]] Atomic<Ticket>& counter(Side side) noexcept {
    if (side == kSenders) return senders_;
    return side == kReceivers ? receivers_ : expanders_;
  }
  [[nodiscard]] Ticket read(Side side) const noexcept {
    return const_cast<CellArray*>(this)->counter(side).load();
  }

  // The senders' last sight of the end of the buffer. It lies on their cache line, and spares them
  // reading the receivers'.
  [[nodiscard]] Atomic<Ticket>& known_buffer_end() noexcept { return known_buffer_end_; }
  [[nodiscard]] const Atomic<Ticket>& known_buffer_end() const noexcept {
    return known_buffer_end_;
  }

  // A sender announces itself and then reads B; an expander advances B and then asks. So the sender
  // sees room, or the expander comes. `queue` is how many senders may be waiting before it.
  void expect_expanders(Ticket s, Ticket queue) noexcept;
  [[nodiscard]] bool expects_expander(Ticket b) const noexcept {
    return b < expected_below_.load();
  }

  // The paper's findAndMoveForward, in two halves: by the cursor, and if that fails by the tree.
  // The caller holds `ticket` of S or R, and must depart from the cell. One caller for each side
  // and segment is told that it `is_first`.
  [[nodiscard, gnu::always_inline]] bool find_by_cursor(Side side, Ticket ticket,
                                                        std::size_t stride,
                                                        Slot& slot) const noexcept {
    const Cursor& cursor = cursors_[side];
    if (ticket >= cursor.end.load(kAcquire)) return false;
    Segment* segment = cursor.segment.load(kAcquire);
    const Ticket begin = cursor.begin.load(kRelaxed);
    if (ticket < begin) return false;
    slot = {&segment->cell(ticket - begin, stride), segment};
    return true;
  }
  [[nodiscard]] Slot find_and_move_forward(Side side, Ticket ticket, bool& is_first) noexcept;

  // The cell of `ticket`, if that lies in a segment which the caller holds or has pinned.
  [[nodiscard]] Cell* cell_in(Segment& segment, Ticket ticket) const noexcept {
    const Ticket index = ticket - segment.begin;
    return index < size_of(segment) ? &segment.cell(index, layout_.stride) : nullptr;
  }

  // Starts loading the operation that is parked a few cells after the caller's. Where thousands
  // wait, each one's stack is cold; where few do, the look would only pull a line from its writer.
  [[gnu::always_inline]] void prefetch_waiter_after(const Slot& slot, Ticket ticket,
                                                    Side waiters) const noexcept {
    constexpr Ticket kLongQueue = 1024;
    constexpr Ticket kAhead = 4;
    if (kMinimalLimits) return;
    if (cursors_[waiters].end.load(kRelaxed) >= ticket + kLongQueue) [[unlikely]] {
      prefetch_waiter(*slot.segment, ticket + kAhead);
    }
  }
  [[gnu::always_inline]] void prefetch_waiter(Segment& segment, Ticket ticket) const noexcept {
    if (const Cell* cell = kMinimalLimits ? nullptr : cell_in(segment, ticket)) {
      const CellState state = cell->state.load(kRelaxed);
      if (is_coroutine(state)) __builtin_prefetch(&operation_in(state));
    }
  }

  // The paper's onInterruptedCell: the last touch of the cell's owner. Returns true if the array
  // was orphaned and the caller, being the last of all, must free the channel.
  [[nodiscard, gnu::always_inline]] bool on_interrupted_cell(Segment& segment) noexcept {
    // The segment, and the channel, may be gone once we are counted.
    const std::size_t size = segment.begin != 0 ? layout_.cells() : 0;
    const std::uint32_t count = segment.interrupted.fetch_add(1, kAcquireRelease) + 1;
    if ((count & Segment::kOrphaned) != 0) return leave_orphan();
    return count == size && on_last_interrupted_cell(segment);
  }

  // Waits until every ticket of `side` below `limit` has departed. A receiver departs after it has
  // expanded the buffer. The caller must hold no ticket, and must not be registering.
  void await_departures(Side side, Ticket limit) noexcept {
    if (!known_to_have_departed(side, limit)) scan_for_departures(side, limit);
  }
  [[nodiscard]] bool known_to_have_departed(Side side, Ticket limit) const noexcept {
    return departed_below_[side].load(kAcquire) >= limit;
  }

  // Sets kClosedFlag. For one caller only.
  void mark_closed() noexcept;
  // The tickets that senders hold for real, given a reading of S.
  [[nodiscard]] Ticket sender_tickets(Ticket s) const noexcept {
    return (s & kClosedFlag) != 0 ? closed_at_.load(kRelaxed) : s;
  }

  // Calls `step(slot, ticket)` for the cells that exist below `limit`, newest first, until it
  // returns false.
  template <class Step>
  void visit_backwards(Ticket limit, Step step) noexcept;

  // For when the last handle is gone. Waits for operations in flight, and destroys the values that
  // nobody received. Returns true if the caller must free the channel; if operations are still
  // parked in it, the last of them does.
  [[nodiscard]] bool orphan(const ElementType& type) noexcept;

 private:
  friend struct ChannelInspector;  // defined by tests

  // Where a walk ended: at a segment, or at the link of a node that is not there.
  struct Place {
    Link* link = nullptr;
    std::uintptr_t found = kAbsent;
    Branch* parent = nullptr;
    Ticket begin = 0;
    Ticket end = 0;
  };

  [[nodiscard]] std::size_t size_of(const Segment& segment) const noexcept {
    return segment.begin == 0 ? layout_.inline_cells : layout_.cells();
  }

  // The paper's findSegment. The caller has pinned `ticket`.
  template <bool kCreates>
  Place find_segment(Ticket ticket) noexcept;
  std::uintptr_t create_node(const Place& place, unsigned height) noexcept;
  static bool enter(Place& place, Side side) noexcept;
  Ticket skip_gap(Side side, Ticket end) noexcept;
  void scan_for_departures(Side side, Ticket limit) noexcept;

  // Reclamation, in reclaim.cc.
  void collect() noexcept;
  void add_pending(Node& node) noexcept;
  bool is_finished(Segment& segment) noexcept;
  bool on_last_interrupted_cell(Segment& segment) noexcept;
  void remove_interrupted(Segment& segment) noexcept;
  void collapse(Branch* branch) noexcept;
  void settle(Branch* branch, Ticket tickets) noexcept;
  Link& link_to(const Node& node) noexcept;
  void retire(Node& node) noexcept;
  void free_node(Node& node) noexcept;
  void free_tree(std::uintptr_t link) noexcept;

  // The last handle, in orphan.cc.
  bool is_settled(Ticket sent, Ticket received) noexcept;
  bool begin_removal() noexcept;
  bool leave_orphan() noexcept;
  std::uint64_t count_owners(Segment& segment, Ticket issued) noexcept;

  // Channel lays these out in cache lines. These end the one that every operation reads.
  std::array<Cursor, 2> cursors_;

  // A line that senders write.
  Atomic<Ticket> senders_;
  Atomic<Ticket> known_buffer_end_;
  Atomic<Ticket> closed_at_;  // S when it was closed; valid for whoever has seen the flag
  // All of S's, and of R's, tickets below these have departed.
  std::array<Atomic<Ticket>, 2> departed_below_;
  Pacer pacer_;

  // A line that receivers write.
  Atomic<Ticket> receivers_;
  Atomic<Ticket> expanders_;
  InnerAtomic<Ticket> expected_below_;
  const std::size_t capacity_;
  // Once orphaned: the parked operations that have not left yet, less those not yet counted.
  InnerAtomic<std::uint64_t> orphan_owners_;
  // These are seldom used, and only fill the line.
  Segment* const first_;  // outside the tree, and never freed
  // Segments that both sides have entered, and unlinked nodes that were pinned.
  InnerAtomic<Node*> pending_;
  InnerAtomic<std::uint32_t> removers_;  // in remove_interrupted(), plus Segment::kOrphaned
  InnerAtomic<std::uint32_t> collections_to_skip_;

  // These begin a line that is written a few times per segment.
  const SegmentLayout layout_;
  const bool expands_;
  InnerAtomic<Forest*> forest_;
  Pins pins_;
};

// Finds the segment of a ticket that the caller need not hold, and keeps it while this lives.
class CellArray::Visit {
 public:
  Visit(CellArray& array, Ticket ticket) noexcept;
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;
  ~Visit() {
    if (pin_ != nullptr) Pins::clear(*pin_);
  }

  // The tickets of the segment, or of the stretch that has none.
  [[nodiscard]] Ticket begin() const noexcept { return place_.begin; }
  [[nodiscard]] Ticket end() const noexcept { return place_.end; }
  [[nodiscard]] Segment* segment() const noexcept {
    return static_cast<Segment*>(Node::in(place_.found));
  }
  [[nodiscard]] bool is_absent() const noexcept { return place_.found == kAbsent; }

  // For an expander, before it touches the segment. Returns false if its ticket fell among senders
  // that were removed; B has then been moved past them.
  [[nodiscard]] bool enter_as_expander() noexcept;

 private:
  CellArray& array_;
  InnerAtomic<Ticket>* pin_ = nullptr;
  Place place_;
};

template <class Step>
void CellArray::visit_backwards(Ticket limit, Step step) noexcept {
  while (limit != 0) {
    const Visit visit(*this, limit - 1);
    Segment* segment = visit.segment();
    if (segment == nullptr) limit = visit.begin();
    for (; limit > visit.begin(); --limit) {
      if (!step(Slot{cell_in(*segment, limit - 1), segment}, limit - 1)) return;
    }
  }
}

}  // namespace goro::detail
