#include "inspector.h"

#include <algorithm>
#include <string>

#include "channel.h"
#include "engine/scheduler.h"

namespace goro::detail {

struct ChannelInspector {
  // A segment is dead if it holds neither a value nor a waiter. One may stay for each of the three
  // counters, and the tail always does. Removal waits for the next segment crossing, so each thread
  // may also have held up the two that it was last in: as a receiver, and as an expander.
  static constexpr std::size_t kDeadSegments = 4;
  static constexpr std::size_t kDeadSegmentsPerThread = 2;

  void check_dead_segments(std::size_t most) const {
    std::size_t dead = 0;
    for (Segment* segment = list.tail_; segment != nullptr; segment = segment->prev) {
      bool live = false;
      for (Ticket ticket = segment->begin; ticket < segment->end(); ++ticket) {
        const CellState state = state_in(*segment, ticket);
        if (is_resuming(state)) checker::fail("a cell is left in a RESUMING state");
        live = live || is_coroutine(state) ||
               (state == CellState::BUFFERED && ticket >= list.read(kReceivers));
      }
      if (!live) ++dead;
    }
    if (dead > most) checker::fail(std::to_string(dead) + " dead segments are reachable at rest");
  }

  // Does what the next segment crossings would.
  void collect() const {
    for (std::size_t round = 0; round < checker::kMaxThreads; ++round) list.collect();
  }

  // Cells that were removed before R reached them held interrupted senders.
  void check_buffer_theorem() const {
    if (!channel.expands() || (list.read(kSenders) & kClosedFlag) != 0) return;
    const Ticket r = list.read(kReceivers);
    const Ticket b = list.read(kExpanders);
    Ticket room = b - std::min(b, std::max(r, list.tail_->end()));
    for (Segment* segment = list.tail_; segment != nullptr; segment = segment->prev) {
      for (Ticket at = std::max(r, segment->begin); at < std::min(b, segment->end()); ++at) {
        const CellState state = state_in(*segment, at);
        if (is_coroutine(state)) checker::fail("lost wake-up: a sender is parked in the buffer");
        if (state != CellState::INTERRUPTED_SEND) ++room;
      }
    }
    if (room != channel.capacity()) {
      checker::fail("buffer theorem: " + std::to_string(room) + " usable cells lie from R to B");
    }
  }

  [[nodiscard]] CellState state_in(Segment& segment, Ticket ticket) const {
    return segment.cell(list.layout(), ticket - segment.begin).state.load();
  }

  Channel& channel;
  SegmentList& list = channel.cells_;
};

}  // namespace goro::detail

namespace goro::checker {

void inspect_at_rest(detail::Channel& channel, std::size_t threads) {
  using Inspector = detail::ChannelInspector;
  const Inspector inspector{channel};
  const Unobserved unobserved;
  inspector.check_buffer_theorem();
  inspector.check_dead_segments(Inspector::kDeadSegments +
                                Inspector::kDeadSegmentsPerThread * threads);
  inspector.collect();
  inspector.check_dead_segments(Inspector::kDeadSegments);
}

}  // namespace goro::checker
