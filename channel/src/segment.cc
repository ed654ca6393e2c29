#include "segment.h"

#include <algorithm>
#include <bit>
#include <memory>
#include <new>

#include <goro/detail/services.h>

namespace goro::detail {
namespace {

constexpr int kFewestCellsShift = 1;
constexpr int kMostCellsShift = kMinimalLimits ? 1 : 6;
// Large elements get fewer cells, so that a nearly idle channel stays small.
constexpr int kSegmentBytesShift = 12;

std::uint32_t stride_of(const ElementType& type) noexcept {
  const std::size_t stride = cell_stride(type.size, type.alignment);
  if (stride > UINT32_MAX) fatal("makechan: a channel's element must be smaller than 4 GiB");
  return static_cast<std::uint32_t>(stride);
}

// A capacity of 1 mostly serves one reply.
std::uint8_t inline_cells_of(std::size_t stride, std::size_t capacity) noexcept {
  const bool four_fit = sizeof(Segment) + 4 * stride <= 2 * kCacheLine;
  return four_fit && capacity != 1 && !kMinimalLimits ? 4 : 2;
}

static_assert(sizeof(Segment) == kCacheLine / 2);

}  // namespace

SegmentLayout::SegmentLayout(const ElementType& type, std::size_t capacity) noexcept
    : stride(stride_of(type)),
      alignment(static_cast<std::uint32_t>(std::max(type.alignment, sizeof(Segment)))),
      shift(static_cast<std::uint8_t>(
          std::clamp(kSegmentBytesShift - static_cast<int>(std::bit_width(stride)),
                     kFewestCellsShift, kMostCellsShift))),
      inline_cells(inline_cells_of(stride, capacity)) {}

Segment* Segment::create(void* address, Ticket begin, Branch* parent, std::size_t cells,
                         std::size_t stride) noexcept {
  auto* segment = ::new (address) Segment(begin, parent);
  // There are at least two, and an even number.
  for (std::size_t index = 0; index < cells; index += 2) {
    ::new (&segment->cell(index, stride)) Cell;
    ::new (&segment->cell(index + 1, stride)) Cell;
  }
  return segment;
}

void Segment::destroy(std::size_t cells, std::size_t stride) noexcept {
  for (std::size_t index = 0; index < cells; ++index) std::destroy_at(&cell(index, stride));
  std::destroy_at(this);
}

}  // namespace goro::detail
