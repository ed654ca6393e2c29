// What a set of fibers shares: stacks, timers and workers. Scheduler runs them on threads, and
// Simulation in virtual time.
//
// Invariants:
//  - Workers are added and never removed, so any thread may walk them without a lock.
//  - A runtime is destroyed only when all its fibers have finished. Otherwise it is abandoned, and
//    lives on without running them.
//  - Every method is scheduler code (see sanitizer_support.h), unless it says otherwise.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <goro/clock.h>
#include <goro/detail/atomic.h>
#include <goro/detail/spin_lock.h>

#include "fiber/fiber_state.h"
#include "fiber/run_queue.h"
#include "memory/stack_pool.h"
#include "os/float_mode.h"

namespace goro::detail {

class TimerHeap;
class Worker;

class Runtime {
 public:
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;
  virtual ~Runtime();

  // Calls `visit` for the caller's runtime or, on a plain thread, for every one that has not been
  // shut down. None ends meanwhile.
  static void for_each_visible(const std::function<void(Runtime&)>& visit);
  [[nodiscard]] static bool any_exists() noexcept;

  [[nodiscard]] std::size_t parallelism() const noexcept { return parallelism_; }
  [[nodiscard]] std::size_t stack_size() const noexcept { return stack_size_; }
  // What each fiber starts with: that of the thread that made the runtime.
  [[nodiscard]] const FloatMode& float_mode() const noexcept { return float_mode_; }
  [[nodiscard]] StackPool& stacks() noexcept { return stacks_; }
  [[nodiscard]] std::span<const std::unique_ptr<Worker>> workers() const noexcept {
    return {workers_.data(), worker_count_.load(kAcquire)};
  }
  [[nodiscard]] TimerHeap& timers_for(const Worker* worker) const noexcept;
  [[nodiscard]] bool is_shutting_down() const noexcept { return shutting_down_.load(kRelaxed); }

  [[nodiscard]] std::size_t fiber_count() const noexcept;
  // In the order of their ids. One that is changing queues before its first run may be missed.
  [[nodiscard]] std::vector<FiberRef> fibers();

  // Called after a push to a worker's queue. The flag is only a hint: if it is read stale, the
  // worker gets to the fiber itself, or the monitor notices.
  void announce_work() noexcept {
    std::atomic_signal_fence(kSeqCst);
    if (wants_searcher_.load(kRelaxed)) [[unlikely]] {
      wake_searcher();
    }
  }

  // From a thread that is not one of the workers.
  void add_spawned(FiberState& fiber) noexcept;
  virtual void submit(FiberState& fiber) noexcept = 0;

  // The first of `count` consecutive fiber ids.
  virtual std::uint64_t reserve_ids(std::uint64_t count) noexcept = 0;
  [[nodiscard]] virtual std::size_t thread_count() noexcept = 0;
  // Called in the handler, on the fiber, as observed code.
  virtual void on_uncaught_exception(FiberState& fiber) noexcept = 0;

  // The rest matters to one kind of runtime only.
  virtual void on_yield() noexcept {}
  virtual void on_clock_read() noexcept {}
  virtual void on_earlier_alarm(Clock::time_point /*deadline*/) noexcept {}
  virtual void change_poll_interest(int /*delta*/) noexcept {}
  // The worker's thread is about to block, and until reclaim_worker() acts as an outside thread.
  // Returns whether that call must follow.
  virtual bool lend_worker(Worker& /*worker*/) noexcept { return false; }
  virtual void reclaim_worker(Worker& /*worker*/) noexcept {}

  // --- For the parts of a scheduler ---

  void set_wants_searcher(bool wants) noexcept {
    if (wants_searcher_.load(kRelaxed) != wants) wants_searcher_.store(wants);
  }

  // Callers serialise this.
  void add_worker(std::unique_ptr<Worker> worker) noexcept;
  [[nodiscard]] RunQueue& global_queue() noexcept { return global_queue_; }

  [[nodiscard]] Clock::time_point earliest_alarm() const noexcept;
  void fire_alarms(Clock::time_point now) noexcept;
  void fire_alarms(TimerHeap& heap, Clock::time_point now) noexcept;

 protected:
  Runtime(std::size_t parallelism, std::size_t most_workers, std::size_t stack_size);

  // For runnable fibers that are in none of the queues.
  virtual void for_each_held_fiber(const std::function<void(FiberState&)>& /*visit*/) {}

  virtual void wake_searcher() noexcept {}

  // Makes the runtime visible to for_each_visible(), or hides it, as a fully built object.
  void enlist() noexcept;
  void delist() noexcept;

  // Interrupts every fiber once, those yet to start included.
  void begin_shutdown();
  struct Ending {
    bool is_simulated = false;
    bool threads_remain = false;
    std::string (*describe)(Runtime&) = nullptr;  // for a warning about the fibers that are left
  };
  // Once no fiber will run again: disposes of the alarms, and names the fibers that are left. If
  // there are any, `runtime` is kept for good. As observed code.
  static void retire(std::unique_ptr<Runtime> runtime, const Ending& ending);

 private:
  friend struct DebuggerLayout;

  const std::size_t parallelism_;
  const std::size_t stack_size_;
  const FloatMode float_mode_;
  InnerAtomic<bool> wants_searcher_;
  InnerAtomic<bool> shutting_down_;
  std::vector<TimerHeap*> timers_;

  alignas(kCacheLine) RunQueue global_queue_;
  InnerAtomic<std::uint64_t> spawned_from_outside_;

  alignas(kCacheLine) StackPool stacks_;
  std::vector<std::unique_ptr<Worker>> workers_;  // reserved in full, so it never moves
  InnerAtomic<std::size_t> worker_count_;

  // Guarded by the lock on the list of runtimes.
  Runtime* next_ = nullptr;  // among the live runtimes, or the abandoned ones
  int onlookers_ = 0;
  bool is_leaving_ = false;
};

// The first of a list, where the debugger script starts too.
extern Runtime* live_runtimes;

// The caller's, or else the default one. Both may be called from any code.
Runtime& current_runtime() noexcept;
Runtime& default_runtime() noexcept;

}  // namespace goro::detail
