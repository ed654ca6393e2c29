// A channel's life, its length, and the withdrawal of parked operations.
#include "channel.h"

#include <new>

#include <goro/detail/nesting.h>
#include <goro/detail/services.h>
#include <goro/errors.h>

namespace goro::detail {

// The first segment follows, in one or two more.
static_assert(sizeof(Channel) == 4 * kCacheLine);

Channel::Channel(const ElementType& type, std::size_t capacity, Buffer buffer,
                 const SegmentLayout& layout) noexcept
    : type_(type),
      stride_(layout.stride),
      buffer_(buffer),
      flags_(drops() ? kDrops : Flags{0}),
      cells_(layout, reinterpret_cast<std::byte*>(this) + layout.offset_after(sizeof(Channel)),
             capacity, expands()) {}

Channel* Channel::create(const ElementType& type, std::size_t capacity, Buffer buffer) noexcept {
  const SegmentLayout layout(type, capacity);
  void* memory =
      allocate_block(layout.block_size(sizeof(Channel), layout.inline_cells), layout.alignment);
  return ::new (memory) Channel(type, capacity, buffer, layout);
}

void Channel::release() noexcept {
  // Nobody else can copy the only handle.
  if (handles_.load(kAcquire) != 1 && handles_.fetch_sub(1, kAcquireRelease) != 1) return;
  delete feeder_;
  // A value that was never received may hold the last handle of the next channel in a long list.
  if (type_.has_destructor &&
      cells_.sender_tickets(cells_.read(kSenders)) > cells_.read(kReceivers)) {
    return call_shallowly(orphan, this);
  }
  orphan(this);
}

void Channel::orphan(void* channel) noexcept {
  Channel& self = *static_cast<Channel*>(channel);
  if (self.cells_.orphan(self.type_)) self.destroy();
}

void Channel::destroy() noexcept {
  const SegmentLayout layout = cells_.layout();
  this->~Channel();
  free_block(this, layout.block_size(sizeof(Channel), layout.inline_cells), layout.alignment);
}

void Channel::set_feeder(Feeder* feeder) noexcept {
  feeder_ = feeder;
  flags_.store(kFed, kRelaxed);
}

bool Channel::change_flag(Flags flag, bool set, std::memory_order order) noexcept {
  for (Flags seen = flags_.load(order); ((seen & flag) != 0) != set;) {
    if (flags_.compare_exchange(seen, static_cast<Flags>(seen ^ flag), order)) return true;
  }
  return false;
}

std::size_t Channel::length() const noexcept {
  if (is_rendezvous()) return 0;
  // By the buffer theorem, what is not free is full. No cell from S on holds a dead sender.
  const Ticket size = std::min<Ticket>(capacity(), kEndless);
  const Ticket end = expands() ? buffer_end() : cells_.read(kReceivers) + size;
  const Ticket sent = cells_.sender_tickets(cells_.read(kSenders));
  return size - std::min(size, end - std::min(end, sent));
}

Slot Channel::enter_segment(Side side, Ticket ticket) noexcept {
  bool is_first = false;
  const Slot slot = cells_.find_and_move_forward(side, ticket, is_first);
  if (!is_first) return slot;
  std::uint32_t thread = last_thread_.load(kRelaxed);
  note_use(thread, static_cast<unsigned>(cells_.layout().cells() * stride_ / kCacheLine));
  last_thread_.store(thread, kRelaxed);
  // In a rendezvous nobody can run ahead alone, and a feeder sends under its lock.
  if (side == kSenders && !is_rendezvous() && !has_hint(kFed | kDrops) && !kMinimalLimits &&
      cells_.pacer().note_caller(thread)) {
    change_flag(kContended, true, kRelaxed);
  }
  return slot;
}

// Parking costs a thread and its peer several cache misses. The long pauses also let the peer get
// ahead to another cache line, yet are shorter than its way through the whole buffer.
bool Channel::linger_if_plain_thread(const Cell& cell, CellState seen) const noexcept {
  constexpr int kRounds = kMinimalLimits ? 0 : 8;
  if (!on_plain_thread()) return false;
  const std::size_t spins_per_round = std::clamp<std::size_t>(capacity(), 24, 64);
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

[[gnu::always_inline]] inline void Channel::withdraw(Operation* parked) noexcept {
  Operation& operation = *parked;
  // A peer that finds the wait over marks the cell itself, and reads `operation` until it has.
  const CellState interrupted = interrupted_state(operation.direction);
  for (Backoff backoff;; backoff.pause()) {
    CellState state = coroutine_state(operation, operation.direction);
    if (operation.cell->state.compare_exchange(state, interrupted) || state == interrupted) break;
  }
  operation.channel->await_sole_peer(operation);
  // on_interrupted_cell(), spelled out to spare each losing case of a select the call.
  Channel& channel = *operation.channel;
  if (channel.cells_.on_interrupted_cell(*operation.segment)) channel.destroy();
}

void Channel::on_interrupt(Operation& operation) noexcept { call_hot<withdraw>(&operation); }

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
  const Buffer buffer = capacity < kEndless ? Buffer::kBounded : Buffer::kUnbounded;
  return Channel::create(type, capacity, capacity == 0 ? Buffer::kNone : buffer);
}

Channel* create_channel(const ElementType& type, std::size_t capacity, Overflow overflow) noexcept {
  return Channel::create(
      type, capacity,
      overflow == Overflow::drop_oldest ? Buffer::kDropsOldest : Buffer::kDropsNewest);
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
