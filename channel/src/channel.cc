// A channel's life, its length, and the withdrawal of parked operations.
#include "channel.h"

#include <new>

#include <goro/detail/services.h>
#include <goro/errors.h>

namespace goro::detail {
namespace {

std::size_t first_segment_offset(const SegmentLayout& layout) {
  return (sizeof(Channel) + layout.alignment - 1) & ~(std::size_t{layout.alignment} - 1);
}

static_assert(sizeof(Channel) == 4 * kCacheLine);

}  // namespace

Channel::Channel(const ElementType& type, std::size_t capacity,
                 const SegmentLayout& layout) noexcept
    : type_(type),
      capacity_(capacity),
      cells_(layout, reinterpret_cast<std::byte*>(this) + first_segment_offset(layout),
             capacity < kEndless ? capacity : 0) {
  cells_.known_buffer_end().store(std::min<Ticket>(capacity, kEndless), kRelaxed);
}

std::size_t Channel::allocation_size(const SegmentLayout& layout) noexcept {
  return first_segment_offset(layout) + layout.bytes(layout.inline_cells);
}

Channel* Channel::create(const ElementType& type, std::size_t capacity) noexcept {
  const SegmentLayout layout(type);
  void* memory = allocate_block(allocation_size(layout), layout.alignment);
  return ::new (memory) Channel(type, capacity, layout);
}

void Channel::release() noexcept {
  // Nobody else can copy the only handle.
  if (handles_.load(kAcquire) != 1 && handles_.fetch_sub(1, kAcquireRelease) != 1) return;
  delete feeder_;
  if (cells_.orphan(type_.destroy)) destroy();
}

void Channel::destroy() noexcept {
  const SegmentLayout layout = cells_.layout();
  this->~Channel();
  free_block(this, allocation_size(layout), layout.alignment);
}

std::size_t Channel::length() const noexcept {
  if (capacity_ == 0) return 0;
  // By the buffer theorem, what is not free is full. No cell from S on holds a dead sender.
  const Ticket end = expands() ? buffer_end() : cells_.read(kReceivers) + kEndless;
  const Ticket sent = cells_.sender_tickets(cells_.read(kSenders));
  const Ticket size = std::min<Ticket>(capacity_, kEndless);
  return size - std::min(size, end - std::min(end, sent));
}

// Parking costs a thread and its peer several cache misses. The long pauses also let the peer get
// ahead to another cache line, yet are shorter than its way through the whole buffer.
bool Channel::linger_if_plain_thread(const Cell& cell, CellState seen) const noexcept {
  constexpr int kRounds = kMinimalLimits ? 0 : 8;
  if (!on_plain_thread()) return false;
  const std::size_t spins_per_round = std::clamp<std::size_t>(capacity_, 24, 64);
  for (int round = 0; round < kRounds; ++round) {
    for (std::size_t spin = 0; spin < spins_per_round; ++spin) cpu_relax();
    if (cell.state.load(kRelaxed) != seen) return true;
  }
  return false;
}

bool Channel::fail_parked(Operation& operation, Wake wake) {
  on_interrupt(operation);
  if (wake == Wake::kInterrupted) throw Interrupted();
  return false;
}

void Channel::on_interrupt(Operation& operation) noexcept {
  // A peer that finds the wait over marks the cell itself, and reads `operation` until it has.
  const CellState interrupted = interrupted_state(operation.direction);
  for (Backoff backoff;; backoff.pause()) {
    CellState state = coroutine_state(operation);
    if (operation.cell->state.compare_exchange(state, interrupted) || state == interrupted) break;
  }
  operation.channel->await_sole_peer(operation);
  operation.channel->on_interrupted_cell(*operation.segment);
}

// We marked the cell and now read the peers' counter, and a peer does the reverse. So one that has
// no ticket yet will never see the operation.
inline void Channel::await_sole_peer(const Operation& operation) const noexcept {
  const bool sends = operation.direction == Direction::kSend;
  if (sends && expands()) return;
  const Side peers = sends ? kReceivers : kSenders;
  if (operation.ticket >= cells_.sender_tickets(cells_.read(peers))) return;
  for (Backoff backoff; !operation.cell->has_departed(peers);) backoff.pause();
}

void Channel::on_interrupted_cell(Segment& segment) noexcept {
  if (cells_.on_interrupted_cell(segment)) destroy();
}

Channel* create_channel(const ElementType& type, std::size_t capacity) noexcept {
  return Channel::create(type, capacity);
}

void retain(Channel& channel) noexcept { channel.retain(); }

void release(Channel& channel) noexcept { channel.release(); }

std::size_t channel_length(const Channel* channel) noexcept {
  schedule_point();
  return channel == nullptr || channel->feeder() != nullptr ? 0 : channel->length();
}

std::size_t channel_capacity(const Channel* channel) noexcept {
  return channel == nullptr || channel->feeder() != nullptr ? 0 : channel->capacity();
}

void attach_feeder(Channel& channel, std::unique_ptr<Feeder> feeder) noexcept {
  channel.set_feeder(feeder.release());
}

}  // namespace goro::detail
