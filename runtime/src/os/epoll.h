// The scheduler's side of goro/detail/poller.h.
#pragma once

#include <atomic>

#include <goro/clock.h>

namespace goro::detail {

// Calls the targets of the descriptors that are ready. Does not block.
void deliver_poll_events() noexcept;

// Lets one thread sleep until a descriptor is ready, and others wake it.
class PollSleeper {
 public:
  PollSleeper() = default;
  PollSleeper(const PollSleeper&) = delete;
  PollSleeper& operator=(const PollSleeper&) = delete;
  ~PollSleeper();

  // Must come before wait_until() and before the wake() that is meant for it.
  void prepare() noexcept;
  void wait_until(Clock::time_point deadline) noexcept;
  void wake() noexcept;

 private:
  std::atomic<int> event_fd_ = -1;
};

}  // namespace goro::detail
