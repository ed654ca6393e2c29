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
#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>
#include <goro/detail/waiter.h>

#include "cell.h"
#include "cell_array.h"
#include "element.h"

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
  kRetry,       // the cell was of no use
};

enum class Buffer : std::uint8_t { kNone, kBounded, kUnbounded, kDropsOldest, kDropsNewest };

// What a sender holds, with the senders' last sight of the end of the buffer: 0 if there is none.
struct SenderTicket {
  Ticket s = 0;
  Ticket known_end = 0;
};

// What a receiver holds: its cell's ticket, and that of its expansion if it took both at once.
struct ReceiverTickets {
  static constexpr Ticket kNone = ~Ticket{0};  // it has no expansion to make or to finish
  static constexpr Ticket kOwed = kNone - 1;   // it takes one once it has used up its cell

  Ticket r = 0;
  Ticket b = kNone;
};

// Starts on a cache line.
class Channel {
 public:
  static Channel* create(const ElementType& type, std::size_t capacity, Buffer buffer) noexcept;

  void retain() noexcept { handles_.fetch_add(1, kRelaxed); }
  void release() noexcept;

  [[nodiscard]] bool is_rendezvous() const noexcept { return buffer_ == Buffer::kNone; }
  [[nodiscard]] std::size_t capacity() const noexcept { return cells_.capacity(); }
  [[nodiscard]] std::size_t length() const noexcept;

  [[nodiscard]] Feeder* feeder() const noexcept { return has_hint(kFed) ? feeder_ : nullptr; }
  void set_feeder(Feeder* feeder) noexcept;

  // Whole calls, for a caller that is_unwatched(). Each takes its ticket and settles the commonest
  // states of its cell, and leaves the rest to the general procedure below.
  template <std::size_t kSize>
  void send_quickly(void* value, std::source_location site);
  template <std::size_t kSize>
  void receive_quickly(void* optional, std::source_location site);
  [[nodiscard]] TryResult try_send_quickly(void* value) noexcept;
  [[nodiscard]] TryResult try_receive_quickly(void* optional) noexcept;
  // The waiting calls in full, for any caller.
  void send_and_wait(void* value, std::source_location site);
  void receive_and_wait(void* optional, std::source_location site);

  // The paper's send(e) and receive(), up to the point of parking.
  template <Mode kMode>
  [[nodiscard]] Outcome send(Operation& operation, std::source_location site = {}) noexcept;
  template <Mode kMode>
  [[nodiscard]] Outcome receive(Operation& operation, std::source_location site = {}) noexcept;

  // Those two in Mode::kTry, where operation.waiter is null unless it is a registering sender, and
  // in Mode::kSelect. Trying once takes at most one ticket, and may end in kRetry.
  [[nodiscard]] Outcome try_send_once(Operation& operation) noexcept;
  [[nodiscard]] Outcome try_receive_once(Operation& operation) noexcept;
  [[nodiscard]] Outcome try_send(Operation& operation) noexcept {
    Outcome outcome = Outcome::kRetry;
    while (outcome == Outcome::kRetry) outcome = try_send_once(operation);
    return outcome;
  }
  [[nodiscard]] Outcome try_receive(Operation& operation) noexcept {
    Outcome outcome = Outcome::kRetry;
    while (outcome == Outcome::kRetry) outcome = try_receive_once(operation);
    return outcome;
  }
  [[nodiscard]] Outcome register_send(Operation& operation) noexcept;
  [[nodiscard]] Outcome register_receive(Operation& operation) noexcept;

  // How a try ends, where a few loads can tell. False says nothing.
  [[nodiscard]] bool is_plainly_full() const noexcept;
  [[nodiscard]] bool is_plainly_empty() const noexcept;
  [[nodiscard]] bool is_plainly_drained() const noexcept;

  // The paper's onInterrupt: withdraws a parked operation that no peer completed. Its wait must be
  // over. The channel may be freed by this call.
  static void on_interrupt(Operation& operation) noexcept;

  // Returns false if the channel was closed already.
  [[nodiscard]] bool close() noexcept;

  void await_close() const noexcept;

  // Whether a try is worth its cost. These take no ticket. If it is not, or the try then fails, the
  // case has not been ready since for as long as has_moved() says no of the `mark`. Of a bounded
  // buffer's "full" that holds only if it is `exact`, which waits for operations in flight.
  [[nodiscard]] bool may_send(Ticket& mark, bool exact) noexcept {
    if (drops()) return true;
    for (;;) {
      const Ticket s = cells_.read(kSenders);
      mark = is_rendezvous() ? s : cells_.read(kReceivers);
      if ((s & kClosedFlag) != 0 || s < buffer_end()) return true;
      if (!exact || is_full(s)) return false;
    }
  }
  [[nodiscard]] bool may_receive(Ticket& mark) const noexcept {
    const Ticket r = mark = cells_.read(kReceivers);
    // In this order: a close ends the standby, and shows in S.
    return has_standby() || r < cells_.read(kSenders);
  }
  // Only peers can make a case ready, so calls in the same direction do not count. A select that
  // stands by is the exception: it shows as a receiver.
  [[nodiscard]] bool has_moved(Direction direction, Ticket mark) const noexcept {
    const Ticket s = cells_.read(kSenders);
    if (direction == Direction::kSend) {
      return (s & kClosedFlag) != 0 || cells_.read(kReceivers) > mark;
    }
    return s > mark || ((flags_.load() & kHadStandby) != 0 && cells_.read(kReceivers) > mark);
  }

  // A select cannot park in a rendezvous channel's cells as both sender and receiver, since one
  // counter would have to be ahead of the other both ways. Its send stands by in a list instead,
  // where receivers look before they wait. The select keeps a reference to the channel meanwhile.
  void add_standby(Operation& operation) noexcept;
  void remove_standby(Operation& operation) noexcept;

 private:
  friend struct ChannelInspector;  // defined by tests

  // All that is out of the ordinary, so that one test keeps it off the quick paths.
  using Flags = std::uint8_t;
  static constexpr Flags kFed = 1;
  static constexpr Flags kDrops = 2;
  static constexpr Flags kHadStandby = 4;
  static constexpr Flags kClosing = 8;     // a closer has been chosen, and S is or will be marked
  static constexpr Flags kClosed = 16;     // its sweep is over
  static constexpr Flags kContended = 32;  // the next sender gives way: see Pacer
  static constexpr Flags kCrowded = 64;    // see watch_in_crowd()
  static constexpr Flags kConcernSenders = kDrops | kClosing | kContended;
  static constexpr Flags kConcernReceivers = kFed | kClosing;

  Channel(const ElementType& type, std::size_t capacity, Buffer buffer,
          const SegmentLayout& layout) noexcept;
  ~Channel() = default;
  static void orphan(void* channel) noexcept;
  void destroy() noexcept;

  [[nodiscard]] bool has_hint(Flags flags) const noexcept {
    return (flags_.load(kRelaxed) & flags) != 0;
  }
  // Returns false if it was so already.
  bool change_flag(Flags flag, bool set, std::memory_order order = kSeqCst) noexcept;

  [[nodiscard]] bool expands() const noexcept { return buffer_ == Buffer::kBounded; }
  [[nodiscard]] bool drops() const noexcept { return buffer_ > Buffer::kUnbounded; }

  // Senders with tickets below this need not wait. R + capacity is where B is bound to get to, so
  // no sender waits for an expansion that is merely late.
  [[nodiscard]] Ticket buffer_end() const noexcept {
    if (is_rendezvous()) return cells_.read(kReceivers);
    if (!expands()) return kEndless;
    return std::max(cells_.read(kExpanders), cells_.read(kReceivers) + capacity());
  }

  template <std::size_t kSize>
  [[nodiscard]] std::size_t stride() const noexcept {
    return kSize != 0 ? cell_stride(kSize, kSize) : stride_;
  }
  // The caller holds `ticket`, and must depart from the cell.
  [[nodiscard, gnu::always_inline]] Slot find(Side side, Ticket ticket) noexcept {
    Slot slot;
    return cells_.find_by_cursor(side, ticket, stride_, slot) ? slot : enter_segment(side, ticket);
  }
  Slot enter_segment(Side side, Ticket ticket) noexcept;

  // Sending, in send.cc.
  SenderTicket take_sender_ticket() noexcept;
  void go_on_sending(void* value, std::source_location site, SenderTicket ticket);
  TryResult go_on_trying_to_send(void* value, SenderTicket ticket) noexcept;
  void wait_for_receiver(void* value, std::source_location site, Ticket s, Cell& cell,
                         Segment& segment);
  Outcome heed_flags(Operation& operation) noexcept;
  template <Mode kMode>
  Outcome send_with(SenderTicket ticket, Operation& operation, std::source_location site) noexcept;
  template <Mode kMode>
  Outcome update_cell_send(Operation& operation, const Slot& slot, SenderTicket ticket,
                           std::source_location site) noexcept;
  template <std::size_t kSize>
  void give_to_receiver(Cell& cell, Operation& receiver, void* value) noexcept;
  template <std::size_t kSize>
  bool try_buffer(Cell& cell, CellState seen, void* value, Ticket end_to_note = 0) noexcept;
  void conclude_send(Operation& operation, Outcome outcome, std::source_location site);
  [[nodiscard]] bool fits_in_buffer(Ticket s) noexcept;

  [[nodiscard]] bool is_full(Ticket s) noexcept;

  // Overflow policies, in overflow.cc.
  Outcome send_or_drop_newest(Operation& operation) noexcept;
  Outcome send_and_drop_oldest(Operation& operation) noexcept;
  Outcome try_send_with(Ticket s, Operation& operation) noexcept;
  void drop_cells(Ticket r, std::size_t count) noexcept;

  // Receiving, in receive.cc.
  ReceiverTickets take_receiver_tickets() noexcept;
  // If `is_sender_due`, the caller has seen that a sender holds the same ticket.
  void go_on_receiving(void* optional, std::source_location site, ReceiverTickets tickets,
                       bool is_sender_due = false);
  TryResult go_on_trying_to_receive(void* optional, ReceiverTickets tickets) noexcept;
  Outcome go_on_registering(Operation& operation, ReceiverTickets tickets) noexcept;
  void wait_for_sender(void* optional, std::source_location site, Ticket r, Cell& cell,
                       Segment& segment);
  template <Mode kMode>
  Outcome update_cell_receive(Operation& operation, const Slot& slot, ReceiverTickets tickets,
                              std::source_location site, bool is_sender_due = false) noexcept;
  template <Mode kMode>
  Outcome arrive_first(Operation& operation, const Slot& slot, ReceiverTickets tickets,
                       CellState seen, std::source_location site) noexcept;
  bool watch_in_crowd(const Cell& cell, CellState seen) noexcept;
  template <std::size_t kSize>
  void meet_sender(Cell& cell, Operation& sender, void* optional) noexcept;
  void take_from_sender(Slot slot, Ticket b, Operation& sender, void* optional,
                        const Waiter* claimant) noexcept;
  void conclude_receive(Operation& operation, Outcome outcome);
  void finish_receive(Slot slot, Ticket b, const Waiter* claimant) noexcept;
  void expand_buffer_and_depart(Slot slot, Ticket b, const Waiter* claimant) noexcept;
  bool expand_over(Ticket b, Segment& held, const Waiter* claimant) noexcept;
  bool update_cell_expand(Cell& cell, const Waiter* claimant) noexcept;

  // Gives a buffer a moment to fill or drain before a plain thread parks. Returns true if the cell
  // has changed from `seen`.
  template <Mode kMode>
  [[nodiscard]] bool linger(const Cell& cell, CellState seen) const noexcept {
    return kMode == Mode::kBlock && !is_rendezvous() && linger_if_plain_thread(cell, seen);
  }
  [[nodiscard]] bool linger_if_plain_thread(const Cell& cell, CellState seen) const noexcept;

  // Moves the cell from `seen` to the operation's Coroutine state.
  template <Mode kMode, Direction kDirection>
  bool try_park_in(const Slot& slot, Ticket ticket, CellState seen, Operation& operation,
                   std::source_location site) noexcept;
  // The same for an EMPTY cell and a caller that is_unwatched(). The operation names its cell.
  template <Direction kDirection>
  static bool try_park_quickly(Operation& operation, std::source_location site) noexcept;
  // Parks an operation that Mode::kBlock left in a cell. Returns false if the channel was closed.
  // Throws Interrupted.
  [[nodiscard, gnu::always_inline]] static bool park(Operation& operation) {
    const Wake wake = operation.waiter->park();
    if (wake == Wake::kUnparked && !operation.woken_by_close) [[likely]] {
      return true;
    }
    return fail_parked(operation, wake);
  }
  static bool fail_parked(Operation& operation, Wake wake);
  static void withdraw(Operation* parked) noexcept;
  void await_sole_peer(const Operation& operation) const noexcept;
  void on_interrupted_cell(Segment& segment) noexcept;

  [[nodiscard]] bool has_standby() const noexcept {
    return (flags_.load() & kHadStandby) != 0 && standby_.load() != nullptr;
  }
  [[nodiscard]] bool has_standby_besides(const Waiter* waiter) noexcept;
  [[nodiscard]] bool take_from_standby(void* optional, const Waiter* claimant) noexcept;
  [[nodiscard]] Operation* standby_besides(const Waiter* waiter) const noexcept;
  void unlink_standby(Operation& operation) noexcept;

  // Closing, in close.cc.
  class Failed;
  bool fail_parked_in(Cell& cell, Ticket ticket, Failed& failed) noexcept;

  // Four cache lines: see CellArray. The first is written twice per segment.
  const ElementType& type_;
  const std::uint32_t stride_;
  const Buffer buffer_;
  Atomic<Flags> flags_;
  InnerSpinLock standby_lock_;
  CellArray cells_;
  Feeder* feeder_ = nullptr;
  InnerAtomic<Operation*> standby_;
  Atomic<std::uint32_t> handles_{1};
  InnerAtomic<std::uint32_t> last_thread_;  // for note_use()
};

constexpr const char* wait_name(Direction direction) noexcept {
  return direction == Direction::kSend ? "chan send" : "chan receive";
}

template <Mode kMode, Direction kDirection>
[[gnu::always_inline]] inline bool Channel::try_park_in(const Slot& slot, Ticket ticket,
                                                        CellState seen, Operation& operation,
                                                        std::source_location site) noexcept {
  if constexpr (kMode == Mode::kBlock) {
    operation.waiter = &current_waiter();
    operation.waiter->begin_wait({wait_name(kDirection), this, site}, Interruptible::kYes);
  }
  operation.segment = slot.segment;
  operation.cell = slot.cell;
  operation.ticket = ticket;
  if (slot.cell->state.compare_exchange(seen, coroutine_state(operation, kDirection))) return true;
  if constexpr (kMode == Mode::kBlock) operation.waiter->abandon_wait();
  return false;
}

template <Direction kDirection>
[[gnu::always_inline]] inline bool Channel::try_park_quickly(Operation& operation,
                                                             std::source_location site) noexcept {
  operation.waiter = &begin_wait_quickly(wait_name(kDirection), operation.channel, site);
  CellState seen = CellState::EMPTY;
  Cell& cell = *operation.cell;
  if (!cell.state.compare_exchange(seen, coroutine_state(operation, kDirection))) [[unlikely]] {
    operation.waiter->abandon_wait();
    return false;
  }
  cell.depart(kDirection == Direction::kSend ? kSenders : kReceivers);
  return true;
}

[[gnu::always_inline]] inline bool Channel::is_plainly_full() const noexcept {
  const Ticket s = cells_.read(kSenders);
  if ((s & kClosedFlag) != 0) return false;
  if (is_rendezvous()) return s >= cells_.read(kReceivers);
  if (s < cells_.known_buffer_end().load(kRelaxed)) return false;
  // As is_full(), where there is nobody to wait for.
  const Ticket r = cells_.read(kReceivers);
  return cells_.known_to_have_departed(kSenders, s) &&
         cells_.known_to_have_departed(kReceivers, r) && s >= r + capacity() &&
         s >= cells_.read(kExpanders) && r == cells_.read(kReceivers);
}

[[gnu::always_inline]] inline bool Channel::is_plainly_empty() const noexcept {
  // Reading the counters of a closed channel would only waste time.
  if (has_hint(kFed | kClosed)) return false;
  const Ticket r = cells_.read(kReceivers);
  return (flags_.load() & kHadStandby) == 0 && r >= cells_.read(kSenders);
}

[[gnu::always_inline]] inline bool Channel::is_plainly_drained() const noexcept {
  return (flags_.load(kAcquire) & kClosed) != 0 &&
         cells_.read(kReceivers) >= cells_.sender_tickets(kClosedFlag);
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

// Whether neither a simulation nor ThreadSanitizer needs to hear of a call. Asking once lets the
// compiler drop the question from every atomic operation that follows.
[[gnu::always_inline]] inline bool is_unwatched() noexcept {
  return !tsan_present() && running_simulations.load(kRelaxed) == 0;
}

// Tells the compiler what the caller's caller has found.
[[gnu::always_inline]] inline void assume_no_tsan() noexcept {
  if (tsan_present()) __builtin_unreachable();
}

template <auto kFunction, class... Args>
[[gnu::noinline, gnu::cold]] auto call_out_of_line(Args... args) {
  return kFunction(args...);
}

// Calls an inlined function, having asked for ThreadSanitizer once.
template <auto kFunction, class... Args>
[[gnu::always_inline]] inline auto call_hot(Args... args) {
  if (tsan_present()) return call_out_of_line<kFunction>(args...);
  return kFunction(args...);
}

// Finishes a Mode::kTry operation. A simulation may run whomever it woke or informed.
inline TryResult to_try_result(const Channel& channel, Outcome outcome) noexcept {
  if (outcome == Outcome::kWouldBlock) return TryResult::would_block;
  if (outcome == Outcome::kClosed) channel.await_close();
  schedule_point();
  return outcome == Outcome::kDone ? TryResult::ok : TryResult::closed;
}

}  // namespace goro::detail
