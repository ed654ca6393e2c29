// One cell of the infinite array. docs/channel.md draws its life-cycle.
//
// Invariants:
//  - A cell has at most one visitor per side: the holders of its ticket from S, R and B. The sender
//    and the receiver each mark their departure as their last touch, and so does the expander of an
//    INTERRUPTED_SEND cell. Only a parked operation comes back, to withdraw.
//    Others in the segment may glance at its state, as a hint.
//  - A parked Operation is read only by the thread that moved the cell to a RESUMING state, or by a
//    sole peer: a ticket holder that no expander competes with. Its owner does not leave until the
//    cell has left that state, and that peer has finished with it.
//  - Nobody waits for anything while holding a cell in a RESUMING state.
//  - Every INTERRUPTED cell is counted by the operation that it belonged to, once, and last.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <goro/detail/atomic.h>
#include <goro/detail/channel_handle.h>
#include <goro/detail/operation.h>
#include <goro/detail/waiter.h>

namespace goro::detail {

using Ticket = std::uint64_t;

// The three counters, S, R and B.
enum Side : std::uint8_t { kSenders, kReceivers, kExpanders };
inline constexpr std::size_t kSides = 3;

// The paper's states. Its Coroutine_SEND and Coroutine_RCV are an Operation's address plus a tag.
enum class CellState : std::uintptr_t {
  EMPTY = 0,
  IN_BUFFER = 4,
  BUFFERED = 8,
  DONE = 12,  // a rendezvous with a parked operation; the value never entered the cell
  BROKEN = 16,
  INTERRUPTED_SEND = 20,
  INTERRUPTED_RCV = 24,
  S_RESUMING_RCV = 28,  // a receiver, or close(), is resuming the parked sender
  S_RESUMING_EB = 32,   // expand_buffer() is
  R_RESUMING = 36,      // close() is resuming the parked receiver
};

inline constexpr std::uintptr_t kCoroutineSendTag = 1;
inline constexpr std::uintptr_t kCoroutineRcvTag = 2;
inline constexpr std::uintptr_t kCoroutineTags = kCoroutineSendTag | kCoroutineRcvTag;

inline CellState coroutine_state(Operation& operation, Direction direction) noexcept {
  return CellState{reinterpret_cast<std::uintptr_t>(&operation) |
                   (direction == Direction::kSend ? kCoroutineSendTag : kCoroutineRcvTag)};
}
inline bool is_coroutine_send(CellState state) noexcept {
  return (static_cast<std::uintptr_t>(state) & kCoroutineSendTag) != 0;
}
inline bool is_coroutine_rcv(CellState state) noexcept {
  return (static_cast<std::uintptr_t>(state) & kCoroutineRcvTag) != 0;
}
inline bool is_coroutine(CellState state) noexcept {
  return (static_cast<std::uintptr_t>(state) & kCoroutineTags) != 0;
}
inline Operation& operation_in(CellState state) noexcept {
  return *reinterpret_cast<Operation*>(static_cast<std::uintptr_t>(state) & ~kCoroutineTags);
}
inline bool is_resuming(CellState state) noexcept {
  return state == CellState::S_RESUMING_RCV || state == CellState::S_RESUMING_EB ||
         state == CellState::R_RESUMING;
}
inline bool is_interrupted(CellState state) noexcept {
  return state == CellState::INTERRUPTED_SEND || state == CellState::INTERRUPTED_RCV;
}
inline CellState interrupted_state(Direction direction) noexcept {
  return direction == Direction::kSend ? CellState::INTERRUPTED_SEND : CellState::INTERRUPTED_RCV;
}

// How a visitor left. The second to come to an INTERRUPTED cell always says so, which spares the
// sweep reading any state. These are bits, so that one AND combines two of them.
enum Departure : std::uint8_t { kNotYet = 0, kLeftSpoiled = 1, kLeft = 3 };

// The element follows in memory, at ElementType::value_offset.
struct Cell {
  void depart(Side side, Departure how = kLeft) noexcept { departed[side].store(how, kRelease); }
  [[nodiscard]] bool has_departed(Side side) const noexcept {
    return departed[side].load(kAcquire) != kNotYet;
  }
  // Of the sender and the receiver together: the lesser.
  [[nodiscard]] Departure departure() const noexcept {
    return static_cast<Departure>(departed[kSenders].load(kAcquire) &
                                  departed[kReceivers].load(kAcquire));
  }

  // Tries to win the operation that `parked` points to. On success the cell stays in `resuming`,
  // and the caller must settle it and unpark the waiter. Otherwise look at the cell again: it
  // has changed, or holds a select that is still registering, which `backoff` has waited for.
  [[nodiscard, gnu::always_inline]] Operation* try_resume(CellState parked, CellState resuming,
                                                          const Waiter* claimant,
                                                          Backoff& backoff) noexcept {
    return state.compare_exchange(parked, resuming) ? claim_held(parked, claimant, &backoff)
                                                    : nullptr;
  }

  // The same for a sole peer, whose ticket keeps the operation in place. It must have read `parked`
  // sequentially consistently, after taking that ticket. On success the cell is unchanged.
  [[nodiscard, gnu::always_inline]] Operation* try_resume_alone(CellState parked,
                                                                const Waiter* claimant,
                                                                Backoff& backoff) noexcept {
    Operation& operation = operation_in(parked);
    const Claim claim = operation.waiter->try_claim(&operation, claimant);
    if (claim == Claim::kClaimed) return &operation;
    if (claim == Claim::kGone) {
      state.compare_exchange(parked, interrupted_state(operation.direction));
    } else {
      backoff.pause();
    }
    return nullptr;
  }

  // The second half of try_resume(), once the cell is in a RESUMING state.
  [[nodiscard, gnu::always_inline]] Operation* claim_held(CellState parked, const Waiter* claimant,
                                                          Backoff* backoff) noexcept {
    Operation& operation = operation_in(parked);
    const Claim claim = operation.waiter->try_claim(&operation, claimant);
    if (claim == Claim::kClaimed) return &operation;
    if (claim == Claim::kGone) {
      state.store(interrupted_state(operation.direction), kRelease);
    } else {
      state.store(parked, kRelease);
      if (backoff != nullptr) backoff->pause();
    }
    return nullptr;
  }

  Atomic<CellState> state;
  std::array<InnerAtomic<Departure>, kSides> departed;
};

// The element starts in the cell's tail padding, if it fits there.
static_assert(kCellHeaderSize == sizeof(Cell::state) + sizeof(Cell::departed));

constexpr std::size_t cell_stride(std::size_t size, std::size_t alignment) noexcept {
  return round_up(round_up(kCellHeaderSize, alignment) + size,
                  alignment > alignof(Cell) ? alignment : alignof(Cell));
}

}  // namespace goro::detail
