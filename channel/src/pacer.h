// Lets one core run a burst where several use a buffer without ever parking.
//
// Fetch-and-add makes such cores alternate, so that every message moves three cache lines, and two
// cores together can be several times slower than one. A lock avoids that by making the loser wait.
// Here a sender, before it takes a ticket, now and then stands aside and watches S. It stays away
// only while the channel runs clearly faster without it, and for 40 µs at most. Each trial that
// shows no gain makes the next come later, and one that pays has the cores take turns. It holds
// nothing meanwhile, so nobody waits for it.
#pragma once

#include <cstdint>

#include <goro/detail/atomic.h>

#include "cell.h"

namespace goro::detail {

// Its fields are hints: a race on them costs one trial more or less.
class Pacer {
 public:
  // For the first sender in each segment. Returns true if a sender should call give_way().
  [[nodiscard]] bool note_sender(std::uint32_t thread) noexcept;
  // Returns true if that paid to the end, and another sender should take its turn at once.
  [[nodiscard]] bool give_way(const Atomic<Ticket>& senders) noexcept;

 private:
  // When the cores were last left to compete, in nanoseconds, and S then. Both move on over a turn.
  InnerAtomic<std::int64_t> since_;
  InnerAtomic<Ticket> sent_then_;
  InnerAtomic<std::uint32_t> last_thread_;
  InnerAtomic<std::uint16_t> chances_to_skip_;
  InnerAtomic<std::uint8_t> failures_;
  InnerAtomic<std::uint8_t> turns_;
};

}  // namespace goro::detail
