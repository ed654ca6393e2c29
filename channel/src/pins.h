// Hazard pointers that name a ticket instead of an address: a pin keeps every node that covers its
// ticket from being freed. They belong to the channel, so threads need no registration.
//
// Invariants:
//  - A visitor sets its pin and then reads links; a remover changes a link and then reads the pins.
//    All four are sequentially consistent, so the visitor misses the node or the remover keeps it.
//  - Nobody waits for a free pin. More are added, which stay until the channel goes.
#pragma once

#include <array>
#include <cstddef>

#include <goro/detail/atomic.h>

#include "cell.h"

namespace goro::detail {

class Pins {
 public:
  Pins() = default;
  Pins(const Pins&) = delete;
  Pins& operator=(const Pins&) = delete;
  ~Pins() {
    if (more_.load(kRelaxed) != nullptr) free_blocks();
  }

  // `ticket` is not 0: the first segment is never freed, and needs no pin.
  [[nodiscard]] InnerAtomic<Ticket>& set(Ticket ticket) noexcept {
    Ticket free = 0;
    if (more_.load(kRelaxed) == nullptr && first_.compare_exchange(free, ticket)) return first_;
    return set_in_blocks(ticket);
  }
  static void clear(InnerAtomic<Ticket>& pin) noexcept { pin.store(0, kRelease); }

  [[nodiscard]] bool any_within(Ticket begin, Ticket span) const noexcept;

 private:
  struct Block {
    std::array<InnerAtomic<Ticket>, kMinimalLimits ? 1 : 31> pins;
    InnerAtomic<Block*> next;
  };

  InnerAtomic<Ticket>& set_in_blocks(Ticket ticket) noexcept;
  void free_blocks() noexcept;

  InnerAtomic<Ticket> first_;  // enough until two visitors have met
  InnerAtomic<Block*> more_;
};

}  // namespace goro::detail
