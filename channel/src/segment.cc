#include "segment.h"

#include <algorithm>
#include <memory>
#include <new>

namespace goro::detail {
namespace {

constexpr std::size_t kFewestCells = 2;
constexpr std::size_t kMostCells = kMinimalLimits ? 2 : 64;
constexpr std::size_t kMostInlineCells = kMinimalLimits ? 2 : 4;
// Large elements get fewer cells, so that a nearly idle channel stays small.
constexpr std::size_t kSegmentCellBytes = 4096 - kCacheLine;
constexpr std::size_t kInlineCellBytes = kCacheLine;

// `alignment` is a power of two.
constexpr std::size_t round_up(std::size_t size, std::size_t alignment) {
  return (size + alignment - 1) & ~(alignment - 1);
}

// A 32-bit division is the cheaper one, and channels are made per request.
std::uint16_t cells_in(std::uint32_t bytes, std::size_t stride, std::size_t most) {
  const std::size_t fitting = stride > bytes ? 0 : bytes / static_cast<std::uint32_t>(stride);
  return static_cast<std::uint16_t>(std::clamp(fitting, kFewestCells, most));
}

}  // namespace

SegmentLayout::SegmentLayout(const ElementType& type) noexcept
    : stride(round_up(round_up(kCellHeaderSize, type.alignment) + type.size,
                      std::max(type.alignment, alignof(Cell)))),
      value_offset(static_cast<std::uint32_t>(round_up(kCellHeaderSize, type.alignment))),
      first_cell(static_cast<std::uint32_t>(
          round_up(sizeof(Segment), std::max(type.alignment, kCacheLine)))),
      alignment(static_cast<std::uint32_t>(std::max(type.alignment, kCacheLine))),
      cells(cells_in(kSegmentCellBytes, stride, kMostCells)),
      inline_cells(cells_in(kInlineCellBytes, stride, kMostInlineCells)) {}

Segment* Segment::create(void* memory, const SegmentLayout& layout, Ticket begin,
                         std::uint16_t size) noexcept {
  auto* segment = ::new (memory) Segment;
  segment->begin = begin;
  segment->gap_begin = begin;
  segment->size = size;
  const SegmentLayout local = layout;  // which the stores below cannot alias
  for (std::size_t index = 0; index < size; ++index) ::new (&segment->cell(local, index)) Cell;
  return segment;
}

void Segment::destroy(const SegmentLayout& layout) noexcept {
  for (std::size_t index = 0; index < size; ++index) std::destroy_at(&cell(layout, index));
  std::destroy_at(this);
}

}  // namespace goro::detail
