// Buffers that drop a value where a sender would wait. To the cells they are unbounded.
//
// Invariants:
//  - No sender parks and no receiver poisons. So each ticket from R up to S stands for a value, and
//    S - R is the length. A receiver waits for the sender of its own cell instead.
//  - A dropped value's destructor runs last, when its sender no longer needs the channel.
#include <algorithm>
#include <utility>

#include <goro/detail/services.h>

#include "channel.h"

namespace goro::detail {
namespace {

// Holds dropped values, and destroys them with itself.
class Dropped {
 public:
  Dropped(const ElementType& type, std::size_t most) noexcept
      : type_(type), bytes_(type.has_destructor ? most * type.size : 0) {
    if (bytes_ != 0) values_ = static_cast<std::byte*>(allocate_block(bytes_, type.alignment));
  }
  Dropped(const Dropped&) = delete;
  Dropped& operator=(const Dropped&) = delete;
  ~Dropped() {
    for (std::size_t at = 0; at < used_; at += type_.size) type_.destroy(values_ + at);
    if (bytes_ != 0) free_block(values_, bytes_, type_.alignment);
  }

  void move_from(void* value) noexcept {
    if (bytes_ != 0) type_.put(values_ + std::exchange(used_, used_ + type_.size), value);
  }

 private:
  const ElementType& type_;
  const std::size_t bytes_;
  std::size_t used_ = 0;
  std::byte* values_ = nullptr;
};

}  // namespace

// Takes a ticket only while there is room.
Outcome Channel::send_or_drop_newest(Operation& operation) noexcept {
  const Ticket room = std::min<Ticket>(capacity(), kEndless);
  for (Ticket s = cells_.read(kSenders); (s & kClosedFlag) == 0;) {
    if (s >= cells_.read(kReceivers) + room) {
      Dropped(type_, 1).move_from(operation.value);
      return Outcome::kDone;
    }
    if (!cells_.counter(kSenders).compare_exchange(s, s + 1)) continue;
    if (try_send_with(s, operation) == Outcome::kDone) return Outcome::kDone;
    s = cells_.read(kSenders);
  }
  return Outcome::kClosed;
}

// Before its value can be seen, the sender takes every receiver's ticket that stands between it and
// a place in the buffer. That is one, unless earlier senders have not got so far yet.
Outcome Channel::send_and_drop_oldest(Operation& operation) noexcept {
  const Ticket room = std::min<Ticket>(capacity(), kEndless);
  for (;;) {
    const Ticket s = cells_.counter(kSenders).fetch_add(1);
    if ((s & kClosedFlag) != 0) return Outcome::kClosed;
    Ticket r = cells_.read(kReceivers);
    while (r + room <= s && !cells_.counter(kReceivers).compare_exchange(r, s + 1 - room)) {
    }
    const Outcome outcome = try_send_with(s, operation);
    if (r + room <= s) drop_cells(r, s + 1 - room - r);
    if (outcome == Outcome::kDone) return outcome;
  }
}

// The caller holds these tickets of R, which keep the channel until the last has departed.
void Channel::drop_cells(Ticket r, std::size_t count) noexcept {
  Dropped dropped(type_, count);
  for (; count != 0; --count, ++r) {
    Cell& cell = *find(kReceivers, r).cell;
    for (Backoff backoff; cell.state.load(kAcquire) != CellState::BUFFERED;) backoff.pause();
    void* value = Mover<>(type_).value_in(cell);
    dropped.move_from(value);
    if (type_.has_destructor) type_.destroy(value);
    cell.depart(kReceivers);
  }
}

}  // namespace goro::detail
