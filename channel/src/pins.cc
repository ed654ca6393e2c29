#include "pins.h"

#include <utility>

#include "blocks.h"

namespace goro::detail {

InnerAtomic<Ticket>& Pins::set_in_blocks(Ticket ticket) noexcept {
  constexpr std::size_t kProbes = kMinimalLimits ? 1 : 4;
  // Visitors that come together hold neighbouring tickets. This sends them to different lines.
  constexpr Ticket kScatter = kCacheLine / sizeof(Ticket) + 1;
  for (InnerAtomic<Block*>* link = &more_;;) {
    Block& block = find_or_create(*link);
    for (std::size_t probe = 0; probe < kProbes; ++probe) {
      InnerAtomic<Ticket>& pin = block.pins[(ticket * kScatter + probe) % block.pins.size()];
      if (Ticket free = 0; pin.compare_exchange(free, ticket)) return pin;
    }
    link = &block.next;
  }
}

bool Pins::any_within(Ticket begin, Ticket span) const noexcept {
  if (first_.load() - begin < span) return true;
  for (const Block* block = more_.load(); block != nullptr; block = block->next.load()) {
    for (const InnerAtomic<Ticket>& pin : block->pins) {
      if (pin.load() - begin < span) return true;
    }
  }
  return false;
}

void Pins::free_blocks() noexcept {
  for (Block* block = more_.load(kRelaxed); block != nullptr;) {
    delete_in_block(*std::exchange(block, block->next.load(kRelaxed)));
  }
}

}  // namespace goro::detail
