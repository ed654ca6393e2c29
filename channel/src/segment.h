// A run of cells in one allocation.
//
// Invariants:
//  - It holds the tickets [begin, end), which never change.
//  - Its cells and `interrupted` are shared. All else is guarded by the SegmentList's lock.
#pragma once

#include <cstddef>
#include <cstdint>

#include <goro/detail/atomic.h>
#include <goro/detail/channel_handle.h>

#include "cell.h"

namespace goro::detail {

// Where cells and values lie in a segment, for one element type.
struct SegmentLayout {
  explicit SegmentLayout(const ElementType& type) noexcept;

  [[nodiscard]] std::size_t bytes(std::size_t count) const noexcept {
    return first_cell + count * stride;
  }
  [[nodiscard]] void* value_in(Cell& cell) const noexcept {
    return reinterpret_cast<std::byte*>(&cell) + value_offset;
  }

  std::size_t stride;
  std::uint32_t value_offset;
  std::uint32_t first_cell;
  std::uint32_t alignment;
  std::uint16_t cells;         // the paper's K
  std::uint16_t inline_cells;  // in the first segment, which shares the channel's allocation
};

class Segment {
 public:
  // Builds a segment of EMPTY cells in `memory`.
  static Segment* create(void* memory, const SegmentLayout& layout, Ticket begin,
                         std::uint16_t size) noexcept;
  // Ends the lifetime of the segment and its cells, but not of their values.
  void destroy(const SegmentLayout& layout) noexcept;

  [[nodiscard]] Ticket end() const noexcept { return begin + size; }
  [[nodiscard]] Cell& cell(const SegmentLayout& layout, std::size_t index) noexcept {
    return *reinterpret_cast<Cell*>(reinterpret_cast<std::byte*>(this) + layout.bytes(index));
  }

  [[nodiscard]] bool was_entered_by(Side side) const noexcept {
    return (entered_sides & (1U << side)) != 0;
  }

  // Set in `interrupted` once the channel has lost its last handle.
  static constexpr std::uint32_t kOrphaned = 1U << 31;

  Ticket begin = 0;
  Segment* prev = nullptr;
  Segment* next = nullptr;
  Segment* next_candidate = nullptr;
  // Segments of interrupted senders that were removed before B reached them leave a gap, in which
  // expansion must retry. That is [gap_begin, begin), and so many of its tickets are still to come.
  Ticket gap_begin = 0;
  Ticket gap_tickets = 0;
  // How many owners of INTERRUPTED cells have left.
  Atomic<std::uint32_t> interrupted;
  std::uint16_t size = 0;
  // B had passed so many cells before the segment existed. No expander visits them.
  std::uint16_t pre_expanded = 0;
  std::uint8_t entered_sides = 0;
  bool is_candidate = false;
  bool all_interrupted = false;  // set by the last such owner, as its last touch
};

}  // namespace goro::detail
