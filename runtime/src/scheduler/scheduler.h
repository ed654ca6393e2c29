// Runs a runtime's fibers on a pool of threads. It joins the parts, each of which owns its state,
// and holds the loop that a pool thread runs.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>

#include <goro/clock.h>
#include <goro/run.h>

#include "fiber/runtime.h"
#include "scheduler/governor.h"
#include "scheduler/intake.h"
#include "scheduler/monitor.h"
#include "scheduler/stealing.h"
#include "scheduler/thread_pool.h"

namespace goro::detail {

class Scheduler final : public Runtime {
 public:
  using Watch = Monitor::Watch;
  using WatchOptions = Monitor::WatchOptions;

  // `options` must be resolved.
  explicit Scheduler(const Options& options);

  Watch watch(const std::function<bool()>& done, const WatchOptions& options) {
    return monitor_.watch(done, options);
  }
  [[nodiscard]] const ThreadPool& pool() const noexcept { return pool_; }
  // Safe in a signal handler.
  void wake_monitor() noexcept { pool_.wake_monitor(); }

  // Interrupts the fibers, waits for them as the monitor, and stops the threads. `main`, which uses
  // the caller's stack, is not abandoned while it is running. As observed code.
  static void shut_down(std::unique_ptr<Scheduler> scheduler, FiberState& main,
                        const std::atomic<bool>& main_done, const WatchOptions& options);

  void submit(FiberState& fiber) noexcept override;
  std::uint64_t reserve_ids(std::uint64_t count) noexcept override;
  [[nodiscard]] std::size_t thread_count() noexcept override { return pool_.thread_count(); }
  void on_uncaught_exception(FiberState& fiber) noexcept override;
  void on_earlier_alarm(Clock::time_point deadline) noexcept override {
    pool_.on_earlier_alarm(deadline);
  }
  void change_poll_interest(int delta) noexcept override {
    if (intake_.change_poll_interest(delta)) pool_.on_first_poll_interest();
  }
  bool lend_worker(Worker& worker) noexcept override { return pool_.lend(pooled(worker)); }
  void reclaim_worker(Worker& worker) noexcept override { pool_.reclaim(pooled(worker)); }

 private:
  void wake_searcher() noexcept override { pool_.wake_searcher(); }

  static void* enter_thread(void* pool_thread) noexcept;
  void thread_main(PoolThread& me) noexcept;
  void run_fibers(PoolThread& me) noexcept;
  void review_bias(PoolThread& me) noexcept;
  void refill(PoolThread& me, Clock::time_point now, bool has_yielder) noexcept;
  // Returns whether every thread has ended.
  bool finish_and_stop(WatchOptions options);

  Intake intake_{*this};
  ThreadPool pool_{*this, intake_, enter_thread};
  Governor governor_{pool_};
  Stealing stealing_;
  Monitor monitor_{*this, intake_, pool_, governor_, stealing_};
};

}  // namespace goro::detail
