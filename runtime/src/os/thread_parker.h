// Blocks one thread until another notifies it.
//
// Invariants:
//  - A notification is kept until a wait consumes it; several merge into one.
//  - notify() touches the parker in one exchange. After that the owner may destroy it.
//  - A thread in a quiet wait is in the census (thread_census.h) only while it truly sleeps: it
//    enters after announcing its sleep, and its waker takes it out.
#pragma once

#include <cstdint>

#include <goro/clock.h>
#include <goro/detail/atomic.h>

namespace goro::detail {

// Quiet: if the wait times out, the thread will wake no fiber.
enum class Quiet : bool { kNo, kYes };

class ThreadParker {
 public:
  // Returns false if `deadline`, in real time, came first.
  bool wait_until(Clock::time_point deadline, Quiet quiet) noexcept;
  // Spins for a few microseconds, which is cheaper than a sleep when the peer is running.
  bool spin() noexcept;
  // Safe in a signal handler.
  void notify() noexcept;

 private:
  enum State : std::uint32_t { kEmpty, kNotified, kAsleep, kAsleepQuietly };

  Atomic<std::uint32_t> state_;
};

// Sleeps while `word` holds `expected`; may return early. Returns false at the deadline.
bool futex_wait(Atomic<std::uint32_t>& word, std::uint32_t expected,
                Clock::time_point deadline) noexcept;
// `word` may already be freed: at worst a stranger returns early.
void futex_wake(const Atomic<std::uint32_t>* word) noexcept;

}  // namespace goro::detail
