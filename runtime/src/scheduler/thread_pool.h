// A runtime's threads: starting, waking, resting and stopping them.
//
// A thread is in one of these states, which change under the lock:
//   running    it runs fibers from its own queue; at most `parallelism` do, but for a surge
//   searching  it has none, and watches the others for fibers to steal (stealing.h)
//   stuck      it has sat in one fiber for milliseconds (monitor.h). It does not count as running,
//              so a spare thread takes its place.
//   lent       the same, because it said that it would block. It has no queue meanwhile. One that
//              keeps saying so becomes stuck instead, which spares each call the lock.
//   sleeping   one sleeper, the lookout, wakes for timers and descriptors
//   retiring   a spare that has slept for long is on its way out
//   exited     it was stopped, and waits to be joined
//
// Invariants:
//  - A push wakes a thread only if there is room for one to run and none is searching.
//  - A thread checks the global queue under the lock before it sleeps, and whoever pushes there
//    takes the lock afterwards. A sleeper's own queue is empty.
//  - The monitor ticks while any thread runs or searches, and rests only if there is a lookout. So
//    someone always looks after timers and queues, and an idle runtime makes no system calls.
//  - Only the monitor starts threads, so none inherits what a fiber has done to its own.
//  - Work under the lock is bounded by the number of active threads, which leaves out lent ones.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <forward_list>
#include <functional>
#include <mutex>
#include <vector>

#include <boost/intrusive/list.hpp>

#include <goro/clock.h>
#include <goro/detail/spin_lock.h>

#include "fiber/runtime.h"
#include "os/epoll.h"
#include "os/thread_parker.h"
#include "os/time.h"
#include "scheduler/active_threads.h"
#include "scheduler/intake.h"
#include "scheduler/pool_thread.h"

namespace goro::detail {

class ThreadPool {
 public:
  // Threads beyond `parallelism`: in all, and for fibers that hold theirs without saying so.
  static constexpr std::size_t kMostSpareThreads = kMinimalLimits ? 3 : 10'000;
  static constexpr std::size_t kMostUnannouncedSpares = kMinimalLimits ? 2 : 1'024;

  // Each new thread calls `body`, as a searcher.
  ThreadPool(Runtime& runtime, Intake& intake, void* (*body)(void* pool_thread)) noexcept;

  // --- For a pool thread ---

  // From searching to running, if there is room.
  [[nodiscard]] bool start_running(PoolThread& me) noexcept;
  // Back to searching. Returns whether there is room for that, or it should sleep.
  [[nodiscard]] bool stop_running(PoolThread& me) noexcept;
  // After a request for attention. If not, it is searching.
  [[nodiscard]] bool may_continue(PoolThread& me) noexcept;
  // Gives its fibers to another running thread, if there is one, and is then searching.
  [[nodiscard]] bool give_fibers_away(PoolThread& me) noexcept;
  // Returns false if the thread is to leave(); otherwise it is searching again.
  [[nodiscard]] bool sleep(PoolThread& me) noexcept;
  void leave(PoolThread& me) noexcept;
  // See Runtime::lend_worker().
  [[nodiscard]] bool lend(PoolThread& me) noexcept;
  void reclaim(PoolThread& me) noexcept;

  // --- For any thread ---

  void wake_searcher() noexcept;
  void on_earlier_alarm(Clock::time_point deadline) noexcept;
  void on_first_poll_interest() noexcept;
  // Safe in a signal handler.
  void wake_monitor() noexcept { monitor_parker_.notify(); }

  [[nodiscard]] bool is_stopping() const noexcept { return stopping_.load(kRelaxed); }
  [[nodiscard]] const ActiveThreads& active() const noexcept { return active_; }
  [[nodiscard]] bool work_is_waiting() const noexcept;
  [[nodiscard]] std::size_t running_count() noexcept;
  [[nodiscard]] std::size_t thread_count() noexcept;

  // stop() waits for those who are between these two calls, so the runtime outlasts them.
  void begin_visit() noexcept { visitors_.fetch_add(1); }
  void end_visit() noexcept { visitors_.fetch_sub(1); }

  // --- For the monitor ---

  void wait_as_monitor(Clock::time_point deadline, Quiet quiet) noexcept;
  [[nodiscard]] bool has_lookout() noexcept;

  struct Stuck {
    std::size_t newly = 0;
    int sample = 0;  // the kernel's id for one of those
    bool any_remain = false;
    bool any_came_back = false;  // since the last call
  };
  // Marks the running threads that have not switched for `patience`, and asks all for attention.
  Stuck mark_stuck_threads(Clock::time_point now, Clock::duration patience) noexcept;
  // Lets that many more threads than `parallelism` run, until a stuck one comes back.
  void set_surge(std::size_t extra) noexcept;
  // Finds threads for waiting work, or a lookout.
  void reinforce(std::size_t newly_stuck) noexcept;
  // Starts the threads that anyone has asked for.
  void start_threads() noexcept;

  enum class Rest : std::uint8_t { kNo, kYes, kQuiet };  // quiet: without timers or descriptors
  // After a yes, the monitor is woken when it is needed.
  Rest try_to_rest() noexcept;

  // Returns false if a thread is still inside a fiber, and may be for good.
  bool stop() noexcept;
  // After a stop() that succeeded.
  void restart() noexcept { stopping_.store(false); }

 private:
  using State = PoolThread::State;
  using Guard = std::unique_lock<SpinLock>;
  using List = boost::intrusive::list<
      PoolThread, boost::intrusive::member_hook<PoolThread, decltype(PoolThread::in_list),
                                                &PoolThread::in_list>>;

  [[nodiscard]] std::size_t limit() const noexcept { return runtime_.parallelism() + surge_; }
  [[nodiscard]] std::size_t count(State state) const noexcept {
    return state_counts_[static_cast<std::size_t>(state)];
  }
  [[nodiscard]] bool has_room() const noexcept {
    return count(State::kRunning) + count(State::kSearching) < limit();
  }
  [[nodiscard]] std::size_t spares_left() const noexcept;
  void set_state(PoolThread& thread, State state) noexcept;
  void update_wants_searcher() noexcept;
  void request_thread() noexcept;
  void join_exited_threads() noexcept;

  // These release the guard.
  void add_searcher(Guard guard) noexcept;
  void rouse(PoolThread& thread, Guard guard) noexcept;
  void keep_lookout(PoolThread& me, Guard guard) noexcept;

  Runtime& runtime_;
  Intake& intake_;
  void* (*const body_)(void*);
  InnerAtomic<bool> stopping_;

  alignas(kCacheLine) ActiveThreads active_;

  // When the lookout will wake by itself; the distant past if there is none.
  alignas(kCacheLine) AtomicTime lookout_deadline_{Clock::time_point::min()};

  alignas(kCacheLine) SpinLock lock_;
  std::array<std::size_t, static_cast<std::size_t>(State::kUnused) + 1> state_counts_ = {};
  std::size_t surge_ = 0;
  List sleepers_;  // but for the lookout
  List unborn_;    // searchers that the monitor has yet to start
  List exited_;
  List unused_;
  PoolThread* lookout_ = nullptr;
  // A roused lookout may not have woken when the next one lies down, and must not share its
  // sleeper.
  std::forward_list<PollSleeper> poll_sleepers_;
  std::vector<PollSleeper*> unused_poll_sleepers_;
  bool cannot_start_threads_ = false;  // until the next tick
  bool stuck_thread_came_back_ = false;
  bool was_active_ = false;  // since the last tick
  bool monitor_is_resting_ = false;

  alignas(kCacheLine) InnerAtomic<int> visitors_;
  ThreadParker monitor_parker_;
};

}  // namespace goro::detail
