// The channel of Koval, Alistarh and Elizarov, with Go's try operations and close on top.
// docs/channel.md explains the algorithm and where this departs from the paper.
//
// Invariants:
//  - S, R and B only grow, and each ticket goes to one operation, which settles that cell. Nothing
//    throws in between.
//  - Each side advances its own counter and then reads the other's. Both are sequentially
//    consistent, so at least one of the two sees the other.
//  - When no receive is in flight, the cells from R up to B hold `capacity` that are not
//    INTERRUPTED_SEND: the paper's buffer theorem.
//  - A value stays with its sender until it is buffered or handed over.
//  - An operation touches the channel only while it holds a ticket or a parked cell, once anyone
//    could have seen its effect. Dropping the last handle respects both.
//  - Nobody acts on "closed" before close() has finished its sweep.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <source_location>

#include <goro/detail/atomic.h>
#include <goro/detail/channel_handle.h>
#include <goro/detail/feeder.h>
#include <goro/detail/operation.h>
#include <goro/detail/waiter.h>

#include "cell.h"
#include "segment_list.h"

namespace goro::detail {

// How an operation behaves where it would have to wait.
enum class Mode : std::uint8_t {
  kBlock,   // it opens a wait and parks in the cell
  kSelect,  // it parks in the cell; its waiter is registering
  kTry,     // it gives the cell up
};

enum class Outcome : std::uint8_t {
  kDone,
  kClosed,      // call await_close() before acting on it
  kParked,      // in operation.cell
  kWouldBlock,  // only in Mode::kTry
  kRetry,       // only inside the channel: the cell was of no use
};

class alignas(kCacheLine) Channel {
 public:
  static Channel* create(const ElementType& type, std::size_t capacity) noexcept;

  void retain() noexcept { handles_.fetch_add(1, kRelaxed); }
  void release() noexcept;

  [[nodiscard]] std::size_t capacity() const noexcept { return capacity_; }
  [[nodiscard]] std::size_t length() const noexcept;

  [[nodiscard]] Feeder* feeder() const noexcept { return feeder_; }
  void set_feeder(Feeder* feeder) noexcept { feeder_ = feeder; }

  // The paper's send(e) and receive(), up to the point of parking.
  template <Mode kMode>
  [[nodiscard]] Outcome send(Operation& operation, std::source_location site = {}) noexcept;
  template <Mode kMode>
  [[nodiscard]] Outcome receive(Operation& operation, std::source_location site = {}) noexcept;

  // Those two in Mode::kTry, where operation.waiter is null unless it is a registering sender, and
  // in Mode::kSelect.
  [[nodiscard]] Outcome try_send(Operation& operation) noexcept;
  [[nodiscard]] Outcome try_receive(Operation& operation) noexcept;
  [[nodiscard]] Outcome register_send(Operation& operation) noexcept;
  [[nodiscard]] Outcome register_receive(Operation& operation) noexcept;

  // Parks an operation that Mode::kBlock left in a cell. Returns false if the channel was closed.
  // Throws Interrupted.
  [[nodiscard, gnu::always_inline]] static bool park(Operation& operation) {
    const Wake wake = operation.waiter->park();
    if (wake == Wake::kUnparked && !operation.woken_by_close) [[likely]] {
      return true;
    }
    return fail_parked(operation, wake);
  }

  // The paper's onInterrupt: withdraws a parked operation that no peer completed. Its wait must be
  // over. The channel may be freed by this call.
  static void on_interrupt(Operation& operation) noexcept;

  // Returns false if the channel was closed already.
  [[nodiscard]] bool close() noexcept;
  void await_close() const noexcept;

  // Whether a try is worth its cost. These write nothing.
  [[nodiscard]] bool may_send() const noexcept {
    const Ticket s = cells_.read(kSenders);
    return (s & kClosedFlag) != 0 || s < buffer_end();
  }
  [[nodiscard]] bool may_receive() const noexcept {
    const Ticket r = cells_.read(kReceivers);
    // In this order: a close ends the standby, and shows in S.
    return standby_.load() != nullptr || r < cells_.read(kSenders);
  }

  // Changes whenever a case that was not ready may have become so.
  [[nodiscard]] Ticket version() const noexcept {
    return cells_.read(kSenders) + cells_.read(kReceivers);
  }

  // A select cannot park in a rendezvous channel's cells as both sender and receiver, since one
  // counter would have to be ahead of the other both ways. Its send stands by in a list instead,
  // where receivers look before they wait. The select keeps a reference to the channel meanwhile.
  void add_standby(Operation& operation) noexcept;
  void remove_standby(Operation& operation) noexcept;

 private:
  friend struct ChannelInspector;  // defined by tests

  // A capacity from here on cannot be filled, and B would overflow.
  static constexpr Ticket kEndless = Ticket{1} << 62;

  Channel(const ElementType& type, std::size_t capacity, const SegmentLayout& layout) noexcept;
  ~Channel() = default;
  static std::size_t allocation_size(const SegmentLayout& layout) noexcept;
  void destroy() noexcept;

  [[nodiscard]] bool expands() const noexcept { return capacity_ != 0 && capacity_ < kEndless; }

  // Senders with tickets below this need not wait. R + capacity is where B is bound to get to, so
  // no sender waits for an expansion that is merely late.
  [[nodiscard]] Ticket buffer_end() const noexcept {
    if (capacity_ == 0) return cells_.read(kReceivers);
    if (capacity_ >= kEndless) return kEndless;
    return std::max(cells_.read(kExpanders), cells_.read(kReceivers) + capacity_);
  }

  template <Mode kMode>
  Outcome update_cell_send(Operation& operation, const Slot& slot, Ticket s,
                           std::source_location site) noexcept;
  [[nodiscard]] bool fits_in_buffer(Ticket s) noexcept;
  [[nodiscard]] bool is_full(Ticket s) noexcept;

  template <Mode kMode>
  Outcome update_cell_receive(Operation& operation, const Slot& slot, Ticket r,
                              std::source_location site) noexcept;
  template <Mode kMode>
  Outcome arrive_first(Operation& operation, const Slot& slot, Ticket r, CellState seen,
                       std::source_location site) noexcept;
  void finish_receive(Cell& cell, const Waiter* claimant) noexcept;
  void expand_buffer(const Waiter* claimant) noexcept;
  void expand_buffer_from(Ticket b, const Waiter* claimant) noexcept;
  bool update_cell_expand(Cell& cell, Ticket b, const Waiter* claimant) noexcept;

  // Gives a buffer a moment to fill or drain before a plain thread parks. Returns true if the cell
  // has changed from `seen`.
  template <Mode kMode>
  [[nodiscard]] bool linger(const Cell& cell, CellState seen) const noexcept {
    return kMode == Mode::kBlock && capacity_ != 0 && linger_if_plain_thread(cell, seen);
  }
  [[nodiscard]] bool linger_if_plain_thread(const Cell& cell, CellState seen) const noexcept;

  // Moves the cell from `seen` to the operation's Coroutine state.
  template <Mode kMode>
  bool try_park_in(const Slot& slot, Ticket ticket, CellState seen, Operation& operation,
                   std::source_location site) noexcept;
  static bool fail_parked(Operation& operation, Wake wake);
  void await_sole_peer(const Operation& operation) const noexcept;
  void on_interrupted_cell(Segment& segment) noexcept;

  [[nodiscard]] bool has_standby_besides(const Waiter* waiter) noexcept;
  [[nodiscard]] bool take_from_standby(void* optional, const Waiter* claimant) noexcept;
  [[nodiscard]] Operation* standby_besides(const Waiter* waiter) const noexcept;
  void unlink_standby(Operation& operation) noexcept;

  Operation* fail_parked_operations() noexcept;

  // Four cache lines in all: see SegmentList. The first is only read, but for rare events.
  const ElementType& type_;
  const std::size_t capacity_;
  Feeder* feeder_ = nullptr;
  InnerAtomic<Operation*> standby_;  // changed under the list's lock
  [[no_unique_address]] SegmentList cells_;
  Atomic<bool> swept_;
  Atomic<std::uint32_t> handles_{1};
};

template <Mode kMode>
[[gnu::always_inline]] inline bool Channel::try_park_in(const Slot& slot, Ticket ticket,
                                                        CellState seen, Operation& operation,
                                                        std::source_location site) noexcept {
  if constexpr (kMode == Mode::kBlock) {
    operation.waiter = &current_waiter();
    const char* what = operation.direction == Direction::kSend ? "chan send" : "chan receive";
    operation.waiter->begin_wait({what, this, site}, Interruptible::kYes);
  }
  operation.segment = slot.segment;
  operation.cell = slot.cell;
  operation.ticket = ticket;
  if (slot.cell->state.compare_exchange(seen, coroutine_state(operation))) return true;
  if constexpr (kMode == Mode::kBlock) operation.waiter->abandon_wait();
  return false;
}

// The operation's waiter if that is registering, which decides ties with other selects.
template <Mode kMode>
const Waiter* claimant_of(const Operation& operation) noexcept {
  return kMode == Mode::kBlock ? nullptr : operation.waiter;
}

// Keeps a fed channel alive, and its feeder sending on time, while a receiver may be parked.
class FeederWatch {
 public:
  explicit FeederWatch(Channel& channel) noexcept : channel_(ChannelRef::share(&channel)) {
    channel.feeder()->watch();
  }
  FeederWatch(FeederWatch&&) noexcept = default;
  FeederWatch& operator=(FeederWatch&&) = delete;
  ~FeederWatch() {
    if (channel_.get() != nullptr) channel_.get()->feeder()->unwatch();
  }

 private:
  ChannelRef channel_;
};

template <auto kFunction, class... Args>
[[gnu::noinline, gnu::cold]] auto call_out_of_line(Args... args) {
  return kFunction(args...);
}

// Calls an inlined function. Asking for ThreadSanitizer once, here, lets the compiler drop the
// question from every atomic operation inside.
template <auto kFunction, class... Args>
[[gnu::always_inline]] inline auto call_hot(Args... args) {
  if (tsan_present()) return call_out_of_line<kFunction>(args...);
  return kFunction(args...);
}

// Finishes a Mode::kTry operation.
inline TryResult to_try_result(const Channel& channel, Outcome outcome) noexcept {
  if (outcome == Outcome::kDone) return TryResult::ok;
  if (outcome == Outcome::kWouldBlock) return TryResult::would_block;
  channel.await_close();
  return TryResult::closed;
}

}  // namespace goro::detail
