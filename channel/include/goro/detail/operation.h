// One send or receive, as the channel and its peers see it.
#pragma once

#include <cstdint>

namespace goro::detail {

class Channel;
class Waiter;
struct Cell;
struct Segment;

enum class Direction : bool { kSend, kReceive };

// Lives on its owner's stack. While the operation is parked, its cell points here, and a peer that
// has claimed the waiter moves the value straight from or to `value`.
struct Operation {
  Channel* channel = nullptr;
  void* value = nullptr;  // a sender's T, or a receiver's empty std::optional<T>
  Waiter* waiter = nullptr;
  Segment* segment = nullptr;  // where it is parked
  Cell* cell = nullptr;
  std::uint64_t ticket = 0;   // before a select parks, its mark: see Channel::has_moved()
  Operation* next = nullptr;  // in the standby list, or among those that a close is about to wake
  Direction direction = Direction::kReceive;
  bool woken_by_close = false;
};

}  // namespace goro::detail
