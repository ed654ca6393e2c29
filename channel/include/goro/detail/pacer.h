// Lets one core run a burst where several use a buffer, or a read lock, without ever parking.
//
// Such cores alternate, so that every call moves cache lines, and two cores together can be several
// times slower than one. An exclusive lock avoids that by making the loser wait. Here a caller now
// and then stands aside, before its call has any effect, and watches a count of the others' calls.
// It stays away only while they run clearly faster without it, and for 40 µs at most. Each trial
// that shows no gain makes the next come later, and one that pays has the cores take turns. Nobody
// waits for the call meanwhile.
#pragma once

#include <cstdint>

#include <goro/detail/atomic.h>

namespace goro::detail {

// Its fields are hints: a race on them costs one trial more or less.
class Pacer {
 public:
  // For one call in some dozens. Returns true if a caller should give_way().
  [[nodiscard]] bool note_caller(std::uint32_t thread) noexcept;
  // Returns true if that paid to the end, and another caller should take its turn at once.
  [[nodiscard]] bool give_way(const Atomic<std::uint64_t>& calls) noexcept;

 private:
  // When the cores were last left to compete, in nanoseconds, and the count then. Both move on over
  // a turn.
  InnerAtomic<std::int64_t> since_;
  InnerAtomic<std::uint64_t> calls_then_;
  InnerAtomic<std::uint32_t> last_thread_;
  InnerAtomic<std::uint16_t> chances_to_skip_;
  InnerAtomic<std::uint8_t> failures_;
  InnerAtomic<std::uint8_t> turns_;
};

}  // namespace goro::detail
