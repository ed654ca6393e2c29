// A worker and its thread, with what each part of the scheduler notes about them.
#pragma once

#include <cstddef>
#include <cstdint>

#include <boost/intrusive/list_hook.hpp>

#include <goro/clock.h>

#include "fiber/worker.h"
#include "os/epoll.h"
#include "os/os_thread.h"
#include "os/thread_parker.h"
#include "os/time.h"

namespace goro::detail {

// The record outlives its thread, and is reused by a later one.
struct PoolThread final : Worker {
  // See thread_pool.h.
  enum class State : std::uint8_t {
    kRunning,
    kSearching,
    kStuck,
    kLent,
    kSleeping,
    kRetiring,
    kExited,
    kUnused
  };

  using Worker::Worker;

  // The pool's, guarded by its lock.
  State state = State::kUnused;
  std::size_t active_slot = 0;
  PollSleeper* poll_sleeper = nullptr;  // while it is the lookout, if it waits for descriptors
  boost::intrusive::list_member_hook<boost::intrusive::link_mode<boost::intrusive::normal_link>>
      in_list;
  std::uint64_t switches_seen = 0;  // by the monitor, and since when
  Clock::time_point switches_seen_at;

  OsThread thread = {};
  int kernel_id = 0;
  ThreadParker parker;
  AtomicTime backed_off_at{Clock::time_point()};  // see os/backoff.h

  // The governor's, on the monitor.
  std::uint64_t progress_sampled = 0;
  std::uint64_t moved_lines_sampled = 0;

  // The thread's own.
  Clock::duration busy_time = {};  // since sharing was last weighed
  std::uint64_t moved_lines_weighed = 0;
  std::uint64_t switches_at_review = 0;     // of its queue's bias
  Clock::time_point lent_at = kNoDeadline;  // while it is lent
  Clock::time_point alarm_awaited;          // when it was last the lookout
  std::uint64_t switches_at_lend = 0;
  std::uint64_t short_lends = 0;  // since the last switch or long one
  bool was_stuck_when_lent = false;
  bool is_replaced = false;  // it knows that it is stuck, and so has no duties to lend
  struct {
    Clock::time_point began;
    std::uint64_t switches = 0;
  } stint;  // when it last went from searching to running
};

inline PoolThread& pooled(Worker& worker) noexcept { return static_cast<PoolThread&>(worker); }

}  // namespace goro::detail
