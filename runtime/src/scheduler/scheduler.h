// Runs a runtime's fibers on a pool of threads.
//
// A thread is in one of these states, which change under the lock:
//   running    it runs fibers from its own queue; at most `parallelism` do, but for a surge
//   searching  it has none, and watches the others for fibers to steal (search.cc)
//   stuck      it has sat in one fiber for milliseconds, or said that it would block (monitor.cc).
//              It does not count as running, so a spare thread takes its place.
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
#pragma once

#include <pthread.h>

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <forward_list>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include <goro/clock.h>
#include <goro/detail/spin_lock.h>
#include <goro/run.h>

#include "fiber/runtime.h"
#include "fiber/worker.h"
#include "os/epoll.h"
#include "os/thread_parker.h"
#include "scheduler/sharing_governor.h"

namespace goro::detail {

class Scheduler;

// A worker and its thread. The record is reused when a spare thread retires.
struct PoolThread final : Worker {
  enum class State : std::uint8_t {
    kRunning,
    kSearching,
    kStuck,
    kSleeping,
    kRetiring,
    kExited,
    kUnused
  };

  using Worker::Worker;

  // Guarded by the scheduler's lock.
  State state = State::kUnused;
  bool is_lent = false;                 // stuck because it said so
  PollSleeper* poll_sleeper = nullptr;  // while it is the lookout, if it waits for descriptors
  std::uint64_t switches_seen = 0;      // by the monitor, and since when
  Clock::time_point switches_seen_at;

  pthread_t thread = {};
  ThreadParker parker;

  // The thread's own.
  Clock::duration busy_time = {};  // since sharing was last weighed
  std::uint64_t moved_lines_weighed = 0;
  std::uint64_t switches_at_review = 0;  // of its queue's bias
  Clock::time_point oldest_promoted_at;
  struct {
    Clock::time_point began;
    std::uint64_t switches = 0;
  } stint;  // when it last went from searching to running
  struct Sample {
    std::uint64_t steps;  // switches and messages
    bool had_work;
    bool had_queue;
  };
  std::vector<Sample> samples;  // of each worker, while searching
};

class Scheduler final : public Runtime {
 public:
  // Threads beyond `parallelism`: in all, and for fibers that hold theirs without saying so.
  static constexpr std::size_t kMostSpareThreads = 10'000;
  static constexpr std::size_t kMostUnannouncedSpares = 1'024;

  // `options` must be resolved.
  explicit Scheduler(const Options& options);

  enum class Watch : std::uint8_t { kDone, kDeadlock, kTimedOut };
  struct WatchOptions {
    bool detect_deadlock = false;
    // The watcher will wake a fiber of an outer runtime, which is therefore not deadlocked.
    bool is_nested = false;
    Clock::time_point deadline = kNoDeadline;
  };

  // Makes the calling thread the monitor until `done()`, which is asked after each wake_monitor().
  Watch watch(const std::function<bool()>& done, const WatchOptions& options);
  // Safe in a signal handler.
  void wake_monitor() noexcept { monitor_parker_.notify(); }

  // Interrupts the fibers, waits for them as the monitor, and stops the threads. `main`, which uses
  // the caller's stack, is not abandoned while it is running. As observed code.
  static void shut_down(std::unique_ptr<Scheduler> scheduler, FiberState& main,
                        const std::atomic<bool>& main_done, const WatchOptions& options);

  void submit(FiberState& fiber) noexcept override;
  std::uint64_t reserve_ids(std::uint64_t count) noexcept override;
  [[nodiscard]] std::size_t thread_count() noexcept override;
  void on_uncaught_exception(FiberState& fiber) noexcept override;
  void on_earlier_alarm(Clock::time_point deadline) noexcept override;
  void change_poll_interest(int delta) noexcept override;
  bool lend_worker(Worker& worker) noexcept override;
  void reclaim_worker(Worker& worker) noexcept override;

 private:
  using State = PoolThread::State;
  using Guard = std::unique_lock<SpinLock>;
  struct Survey;

  static PoolThread& pooled(Worker& worker) noexcept { return static_cast<PoolThread&>(worker); }

  // thread_pool.cc: the states. Those that take a Guard release it.
  [[nodiscard]] std::size_t limit() const noexcept { return parallelism() + surge_; }
  [[nodiscard]] std::size_t count(State state) const noexcept {
    return state_counts_[static_cast<std::size_t>(state)];
  }
  [[nodiscard]] bool has_room() const noexcept {
    return count(State::kRunning) + count(State::kSearching) < limit();
  }
  void set_state(PoolThread& thread, State state) noexcept;
  void mark_unused(PoolThread& thread) noexcept;
  void update_wants_searcher() noexcept;
  void wake_searcher() noexcept override;
  void add_searcher(Guard guard) noexcept;
  void rouse(PoolThread& thread, Guard guard) noexcept;
  void start_thread(Guard guard) noexcept;
  bool sleep(PoolThread& me) noexcept;
  void leave_pool(PoolThread& me) noexcept;
  void keep_lookout(PoolThread& me, Guard guard) noexcept;
  void join_exited_threads() noexcept;
  bool stop_threads() noexcept;

  // scheduler.cc: a thread's life.
  void thread_main(PoolThread& me) noexcept;
  bool start_running(PoolThread& me) noexcept;
  void run_fibers(PoolThread& me) noexcept;
  bool may_continue(PoolThread& me) noexcept;
  void review_bias(PoolThread& me) noexcept;
  void refill(PoolThread& me, Clock::time_point now) noexcept;
  bool find_fibers(PoolThread& me, Clock::time_point now) noexcept;
  void poll_if_due(Clock::time_point now) noexcept;
  void hand_over_queue(Worker& worker) noexcept;
  [[nodiscard]] bool work_is_waiting() noexcept;

  // search.cc: when to steal, and when to stop.
  bool search(PoolThread& me, bool has_just_run) noexcept;
  void take_samples(PoolThread& me) noexcept;
  Survey survey(PoolThread& me, std::uint64_t few_steps) noexcept;
  [[nodiscard]] bool has_free_processor() noexcept;
  bool nap(PoolThread& me, Clock::time_point until) noexcept;
  bool try_to_gather_fibers(PoolThread& me) noexcept;
  void govern_sharing(Clock::time_point now) noexcept;

  // monitor.cc
  Clock::duration tick(Clock::time_point now) noexcept;
  std::size_t mark_stuck_threads(Clock::time_point now) noexcept;
  [[nodiscard]] std::size_t spares_left() const noexcept;
  enum class Rest : std::uint8_t { kNo, kYes, kQuiet };  // quiet: without timers or descriptors
  Rest try_to_rest() noexcept;
  Clock::time_point trim_stacks(Clock::time_point now, bool is_idle) noexcept;

  alignas(kCacheLine) SpinLock lock_;
  std::array<std::size_t, static_cast<std::size_t>(State::kUnused)> state_counts_ = {};
  std::size_t surge_ = 0;  // extra threads that may run while fiber after fiber gets stuck
  bool hurried_ = false;  // a thread got stuck, work still waits, and no stuck thread has come back
  std::size_t lent_ = 0;
  std::vector<PoolThread*> sleepers_;  // but for the lookout
  std::vector<PoolThread*> unused_;
  PoolThread* lookout_ = nullptr;
  // A roused lookout may not have woken when the next one lies down, and must not share its
  // sleeper.
  std::forward_list<PollSleeper> poll_sleepers_;
  std::vector<PollSleeper*> unused_poll_sleepers_;
  bool was_active_ = false;  // since the last tick
  bool monitor_is_resting_ = false;

  alignas(kCacheLine) std::atomic<bool> stopping_ = false;
  // When the lookout will wake by itself; the distant past if there is none.
  std::atomic<Clock::time_point> lookout_deadline_ = Clock::time_point::min();
  std::atomic<bool> gathering_ = false;  // the governor's verdict
  const std::size_t processors_;         // that the workers can use at once

  alignas(kCacheLine) std::atomic<int> poll_interest_ = 0;
  std::atomic<Clock::time_point> last_poll_ = Clock::time_point();
  std::atomic<PoolThread*> napper_ = nullptr;
  std::atomic<std::size_t> spinners_ = 0;
  std::atomic<int> visitors_ = 0;  // threads outside the pool that shutdown waits for

  // The monitor's own.
  ThreadParker monitor_parker_;
  SharingGovernor governor_;
  struct {
    Clock::time_point time;
    std::uint64_t progress = 0;
    std::uint64_t moved_lines = 0;
  } last_sample_;
  Clock::time_point hurried_until_;
  Clock::time_point next_trim_ = kNoDeadline;
  std::size_t trimmed_stacks_ = 0;
};

}  // namespace goro::detail
