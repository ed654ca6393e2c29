// A non-blocking descriptor whose callers park: readiness, turns, deadlines and close.
//
// Invariants:
//  - The descriptor is registered once, edge-triggered. A side's `events` is cleared before each
//    attempt and put back unless the attempt proved that the next would block. So it is zero only
//    when a new edge must follow any change, and a caller may then park without a system call.
//  - The calls in one direction queue up, and only the first makes attempts. Writes therefore do
//    not interleave. Only the first watches the deadline, too, and each wakes the next as it
//    leaves, so nothing done under the lock grows with the queue.
//  - The number is used only while `users_` counts the use, and no use starts after `closed_` is
//    set. close() waits for that count, so no call ever reaches a reused number.
//  - A registration belongs to the open file, which a duplicate or a fork keeps alive, and to one
//    process's poller. So close() removes it by hand, and a forked child registers anew.
//  - One lock guards all of this. It lives in the poller's target, which outlives the descriptor.
#pragma once

#include <array>
#include <cerrno>
#include <cstdint>

#include <goro/clock.h>
#include <goro/defer.h>
#include <goro/detail/simulation.h>
#include <goro/detail/spin_lock.h>
#include <goro/detail/waiter.h>

namespace goro::detail {

enum class Transfer : std::uint8_t { kRead, kWrite };

class Descriptor {
 public:
  class Turn;

  // Takes over `fd`.
  explicit Descriptor(int fd);
  // One without a number, for use inside that simulation alone. Its events come from notify().
  explicit Descriptor(const SimulationContext& simulation);
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor();

  // Registers with the poller. Returns 0 or an errno value.
  [[nodiscard]] int start_polling() noexcept;

  // Delivers EPOLLIN and the like, as the poller does.
  void notify(std::uint32_t events) noexcept;

  // Returns 0, the errno value of close(), or kSocketClosed if it was closed already.
  int close() noexcept;
  void set_deadline(Transfer direction, Clock::time_point deadline) noexcept;

  // -1 once closed.
  [[nodiscard]] int number() const noexcept;

  // Returns call(fd), which must not block, or kSocketClosed.
  template <class Call>
  int use(Call call) {
    if (const int error = begin_use()) return error;
    const auto end = defer([this] { end_use(); });
    return call(fd_);
  }

 private:
  class Target;
  class WakeList;

  struct Side {
    Turn* first = nullptr;
    Turn* last = nullptr;
    Clock::time_point deadline = kNoDeadline;
    std::uint32_t events = 0;
  };

  Descriptor(int fd, std::uint64_t simulation);

  [[nodiscard]] SpinLock& lock() const noexcept;
  Side& side(Transfer direction) noexcept { return sides_[static_cast<std::size_t>(direction)]; }
  void note_events(std::uint32_t events, WakeList& woken) noexcept;
  int begin_use() noexcept;
  void end_use() noexcept;

  Target& target_;
  const int fd_;
  const std::uint64_t simulation_;  // its id, or 0 for a real descriptor
  std::uint32_t polled_in_ = 0;     // the fork_generation() that registered it, or 0
  bool closed_ = false;
  int users_ = 0;
  std::array<Side, 2> sides_;
};

// One call's place in the queue of its direction, held until it is destroyed.
class Descriptor::Turn {
 public:
  // From an attempt: it succeeded, and left nothing to read.
  static constexpr int kDrained = INT32_MIN;

  Turn(Descriptor& descriptor, Transfer direction, const WaitReason& reason) noexcept
      : descriptor_(descriptor),
        side_(descriptor.side(direction)),
        reason_(reason),
        // Room for one write says nothing about the next, which may be smaller.
        must_try_(direction == Transfer::kWrite) {}
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn();

  // Repeats attempt(fd), which must not block, until it gives something other than EAGAIN or
  // EINTR, and waits in between. Returns an error as in error.h. Throws Interrupted.
  template <class Attempt>
  int perform(Attempt attempt) {
    for (;;) {
      if (const int error = begin_attempt()) return error;
      int result = EINTR;
      {
        // Also if it throws, or close() would wait for ever.
        const auto end = defer([&] { end_attempt(result); });
        result = attempt(descriptor_.fd_);
      }
      if (result == kDrained) return 0;
      if (result != EAGAIN && result != EINTR) return result;
    }
  }

  // Makes the first attempt whatever the last call saw.
  void insist() noexcept { must_try_ = true; }

  // The call has had an effect. From now on an interrupt stays pending and gives kCutShort.
  void commit() noexcept { committed_ = true; }

 private:
  friend class Descriptor;

  int begin_attempt();
  void end_attempt(int result) noexcept;
  void join_queue() noexcept;
  void leave_queue() noexcept;
  [[nodiscard]] bool may_attempt() const noexcept;
  [[nodiscard]] Clock::time_point watched_deadline() const noexcept;
  Wake wait(Clock::time_point deadline) noexcept;

  Descriptor& descriptor_;
  Side& side_;
  WaitReason reason_;
  Turn* previous_ = nullptr;
  Turn* next_ = nullptr;
  Waiter* waiter_ = nullptr;  // while parked
  Turn* next_woken_ = nullptr;
  std::uint32_t taken_events_ = 0;
  bool must_try_;  // whatever `events` says
  bool tried_ = false;
  bool queued_ = false;
  bool committed_ = false;
};

}  // namespace goro::detail
