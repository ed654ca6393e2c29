#include "inspector.h"

#include <algorithm>
#include <string>

#include "channel.h"
#include "engine/scheduler.h"

namespace goro::detail {

struct ChannelInspector {
  // A segment is dead if it holds neither a value nor a waiter. One may stay for each of the three
  // counters. Freeing waits for the next segment crossing, so each thread may also have held up the
  // two that it was last in: as a receiver, and as an expander. One that an expander crossed just
  // before its removal stays in the buffer, before the value that the expander made room for.
  static constexpr std::size_t kDeadSegments = 3;
  static constexpr std::size_t kDeadSegmentsPerThread = 2;

  struct Census {
    std::size_t dead_segments = 0;
    std::size_t bare_branches = 0;  // with no segment beneath them
  };

  // Returns whether there is a segment at or beneath the link.
  bool count(const Link& link, Census& census) const {
    Node* node = Node::in(link.load());
    if (node == nullptr) return false;
    if (node->height == 0) {
      if (!is_live(*static_cast<Segment*>(node))) ++census.dead_segments;
      return true;
    }
    bool has_segment = false;
    for (const Link& child : static_cast<Branch*>(node)->children)
      has_segment |= count(child, census);
    if (!has_segment) ++census.bare_branches;
    return has_segment;
  }

  [[nodiscard]] bool is_live(Segment& segment) const {
    bool live = false;
    for (Ticket at = segment.begin; const Cell* cell = cells.cell_in(segment, at); ++at) {
      const CellState state = cell->state.load();
      if (is_resuming(state)) checker::fail("a cell is left in a RESUMING state");
      live = live || is_coroutine(state) ||
             (state == CellState::BUFFERED && at >= cells.read(kReceivers));
    }
    return live;
  }

  void check_dead_nodes(std::size_t most_segments) const {
    static_cast<void>(is_live(*cells.first_));
    const Forest* forest = cells.forest_.load();
    if (forest == nullptr) return;
    Census census;
    std::size_t height = 0;
    for (std::size_t tree = 0; tree < forest->trees.size(); ++tree) {
      count(forest->trees[tree], census);
      if (forest->trees[tree].load() != kAbsent) height = tree;
    }
    for (const Node* node = cells.pending_.load(); node != nullptr; node = node->next_pending) {
      if (node->is_unlinked && node->height == 0) ++census.dead_segments;
    }
    if (census.dead_segments > most_segments + (channel.expands() ? channel.capacity() : 0)) {
      checker::fail(std::to_string(census.dead_segments) + " dead segments are kept at rest");
    }
    // One path leads to the newest ticket, and one to B.
    if (census.bare_branches > 2 * height) {
      checker::fail(std::to_string(census.bare_branches) + " bare branches are kept at rest");
    }
  }

  // Does what the next segment crossings would.
  void collect() const {
    for (std::size_t round = 0; round < checker::kMaxThreads; ++round) cells.collect();
  }

  // Cells that were removed before R reached them held interrupted senders.
  void check_buffer_theorem() const {
    if (!channel.expands() || (cells.read(kSenders) & kClosedFlag) != 0) return;
    Ticket room = 0;
    for (Ticket at = cells.read(kReceivers); at < cells.read(kExpanders); ++at) {
      const CellArray::Visit visit(cells, at);
      if (Segment* segment = visit.segment()) {
        const CellState state = cells.cell_in(*segment, at)->state.load();
        if (is_coroutine(state)) checker::fail("lost wake-up: a sender is parked in the buffer");
        if (state != CellState::INTERRUPTED_SEND) ++room;
      } else if (visit.is_absent()) {
        ++room;
      }
    }
    if (room != channel.capacity()) {
      checker::fail("buffer theorem: " + std::to_string(room) + " usable cells lie from R to B");
    }
  }

  Channel& channel;
  CellArray& cells = channel.cells_;
};

}  // namespace goro::detail

namespace goro::checker {

void inspect_at_rest(detail::Channel& channel, std::size_t threads) {
  using Inspector = detail::ChannelInspector;
  const Inspector inspector{channel};
  const Unobserved unobserved;
  inspector.check_buffer_theorem();
  inspector.check_dead_nodes(Inspector::kDeadSegments +
                             Inspector::kDeadSegmentsPerThread * threads);
  inspector.collect();
  inspector.check_dead_nodes(Inspector::kDeadSegments);
}

}  // namespace goro::checker
