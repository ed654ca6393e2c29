// The nodes of a channel's tree: segments of cells, and the branches above them.
//
// Invariants:
//  - A node covers a range of tickets that never changes.
//  - A link goes from kAbsent to a node's address, gains `entered` bits, and ends as kGone or
//    kDeadSenders. It never goes back.
//  - A node's plain fields that change belong to whoever took it from the list of pending nodes, or
//    unlinked it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <goro/detail/atomic.h>
#include <goro/detail/channel_handle.h>

#include "cell.h"

namespace goro::detail {

using Link = InnerAtomic<std::uintptr_t>;

inline constexpr std::uintptr_t kAbsent = 0;
// The node is freed. A ticket for it that is still to be issued falls on an interrupted cell.
inline constexpr std::uintptr_t kGone = 8;
// The same, where senders were interrupted ahead of B: an expander must take another ticket.
inline constexpr std::uintptr_t kDeadSenders = 16;

// Set in the link to a segment before `side` first touches it.
constexpr std::uintptr_t entered(Side side) noexcept { return std::uintptr_t{1} << side; }
inline constexpr std::uintptr_t kEnteredBits = 7;

struct Branch;

struct Node {
  Node(Ticket first_ticket, Branch* above, unsigned levels_below) noexcept
      : begin(first_ticket), parent(above), height(static_cast<std::uint8_t>(levels_below)) {}

  static Node* in(std::uintptr_t link) noexcept {
    return link > kDeadSenders ? reinterpret_cast<Node*>(link & ~kEnteredBits) : nullptr;
  }

  const Ticket begin;
  Branch* const parent;  // null at the top of a tree
  Node* next_pending = nullptr;
  const std::uint8_t height;  // 0 for a segment
  bool is_unlinked = false;
};

struct Branch : Node {
  using Node::Node;

  static constexpr unsigned kShift = kMinimalLimits ? 1 : 4;
  // Set in `settled` if every child died as kDeadSenders before any expander came.
  static constexpr Ticket kCollapsed = Ticket{1} << 63;

  // How many of its tickets nobody will ask about again. With the last, the branch goes.
  InnerAtomic<Ticket> settled;
  std::array<Link, std::size_t{1} << kShift> children;
};

// Tree h has height h, and starts where the one before it ends. So no tree ever needs a new top.
struct Forest {
  std::array<Link, 16> trees;
};

// Its cells follow it at once.
struct Segment : Node {
  Segment(Ticket first_ticket, Branch* above) noexcept : Node(first_ticket, above, 0) {}

  // Builds a segment of EMPTY cells at `address`.
  static Segment* create(void* address, Ticket begin, Branch* parent, std::size_t cells,
                         std::size_t stride) noexcept;
  // Ends the lifetime of the segment and its cells, but not of their values.
  void destroy(std::size_t cells, std::size_t stride) noexcept;

  [[nodiscard]] Cell& cell(std::size_t index, std::size_t stride) noexcept {
    return *reinterpret_cast<Cell*>(reinterpret_cast<std::byte*>(this + 1) + index * stride);
  }

  // Set in `interrupted` once the channel has lost its last handle.
  static constexpr std::uint32_t kOrphaned = 1U << 31;

  // The sweep has seen so many cells finished, and so many of those INTERRUPTED.
  std::uint8_t swept = 0;
  std::uint8_t swept_interrupted = 0;
  // How many owners of INTERRUPTED cells have left. If all the cells are, the last owner counts
  // twice: before and after it tries to remove the segment.
  Atomic<std::uint32_t> interrupted;
};

// Where segments and their cells lie, for one channel.
struct SegmentLayout {
  SegmentLayout(const ElementType& type, std::size_t capacity) noexcept;

  [[nodiscard]] std::size_t cells() const noexcept { return std::size_t{1} << shift; }  // K
  // How many tickets a node covers, as a power of two.
  [[nodiscard]] unsigned shift_at(unsigned height) const noexcept {
    return shift + height * Branch::kShift;
  }
  [[nodiscard]] Ticket span(unsigned height) const noexcept {
    return Ticket{1} << shift_at(height);
  }

  // Where a segment lies in a block of which `taken` bytes are in other use.
  [[nodiscard]] std::size_t offset_after(std::size_t taken) const noexcept {
    return round_up(taken + sizeof(Segment), alignment) - sizeof(Segment);
  }
  [[nodiscard]] std::size_t block_size(std::size_t taken, std::size_t count) const noexcept {
    return offset_after(taken) + sizeof(Segment) + count * stride;
  }

  std::uint32_t stride;
  std::uint32_t alignment;
  std::uint8_t shift;
  std::uint8_t inline_cells;  // in the first segment, which shares the channel's allocation
};

}  // namespace goro::detail
