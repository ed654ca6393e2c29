// Runs fibers on one thread, switching straight from one to the next.
//
// The worker returns to its thread's own stack, the "scheduler context", only when it has nothing
// to run, when its turn is used up, or when it is asked to. Who calls run() decides what then.
//
// Invariants:
//  - A woken fiber goes to the run-next slot if that is free, so fibers that talk to each other
//    stay on one core. A turn is a bounded number of switches, so they cannot starve the rest.
//  - A fiber's context is published by whatever runs after it, once the switch is complete.
//  - A fiber never waits for another's context, since that one may be waiting for ours. The
//    scheduler context does.
//  - Each context keeps its own exception state, and the thread's is empty during a switch.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

#include <goro/detail/atomic.h>

#include "fiber/context_switch.h"
#include "fiber/fiber_state.h"
#include "fiber/run_queue.h"
#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "memory/stack_cache.h"
#include "os/thread_masks.h"

namespace goro::detail {

// Written by one thread and read by others.
class OwnedCounter {
 public:
  void add(std::uint64_t amount = 1) noexcept {
    value_.store(value_.load(kRelaxed) + amount, kRelease);
  }
  [[nodiscard]] std::uint64_t read() const noexcept { return value_.load(kAcquire); }

 private:
  InnerAtomic<std::uint64_t> value_;
};

// Whether a switch looks for a sanitizer, the trace and a canary: see FiberState::is_checked.
enum class Checks : bool { kOff, kOn };

class alignas(kCacheLine) Worker {
 public:
  struct Counts {
    OwnedCounter switches;
    OwnedCounter spawned;
    OwnedCounter started;
    OwnedCounter finished;
    OwnedCounter steals;
    OwnedCounter queued;       // woken fibers that found the run-next slot taken
    OwnedCounter used_lines;   // cache lines of cells: about one per message
    OwnedCounter moved_lines;  // an estimate of the lines that came here from other cores

    // Grows while a fiber sends or wakes, even if it never switches.
    [[nodiscard]] std::uint64_t traffic() const noexcept {
      return used_lines.read() + queued.read();
    }
  };

  // What a fiber costs in cache lines when it changes cores: its record, its stack, what woke it.
  static constexpr unsigned kLinesPerFiberMove = 8;

  Worker(Runtime& runtime, std::size_t index) noexcept : runtime_(runtime), index_(index) {}
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  virtual ~Worker() = default;

  [[nodiscard]] Runtime& runtime() const noexcept { return runtime_; }
  [[nodiscard]] std::size_t index() const noexcept { return index_; }

  // --- In the scheduler context ---

  // Binds the worker to the calling thread, whose role must name it.
  void attach() noexcept;
  // Gives the cached stacks back to the pool.
  void release_stacks() noexcept;

  // Runs `fiber`, and up to `switches` others after it.
  void run(FiberState& fiber, int switches) noexcept;
  // The fiber that yielded to end the last run(), if one did. It is in no queue.
  [[nodiscard]] FiberState* take_yielder() noexcept { return std::exchange(yielder_, nullptr); }
  // Takes half of the victim's queue, or else its run-next fiber.
  [[nodiscard]] bool steal_from(Worker& victim) noexcept;

  // --- On the worker's thread ---

  void add_woken(FiberState& fiber) noexcept {
    if (queue_.has_next()) return queue_woken(fiber);
    queue_.push_next(fiber);
    runtime_.announce_work();
  }
  void add_spawned(FiberState& fiber) noexcept;

  // Around a fiber's lock on the thread, so that what it changes reaches no other fiber.
  void save_thread_masks() noexcept;
  void restore_thread_masks() noexcept;

  void note_used_lines(std::size_t lines) noexcept { counts_.used_lines.add(lines); }
  void note_moved_lines(std::size_t lines) noexcept { counts_.moved_lines.add(lines); }

  // --- In the running fiber, which may come back on another worker ---

  template <Checks kChecks>
  void park() noexcept;
  void yield() noexcept;
  [[nodiscard]] bool is_unwinding() const noexcept { return exceptions_->uncaught != 0; }

  // --- On any thread ---

  [[nodiscard]] const Counts& counts() const noexcept { return counts_; }
  [[nodiscard]] RunQueue& queue() noexcept { return queue_; }
  [[nodiscard]] bool has_work() const noexcept { return queue_.has_next() || !queue_.empty(); }
  // Asks the worker to return to the scheduler context at its next switch.
  void request_attention() noexcept { needs_attention_.store(true, kRelease); }
  [[nodiscard]] bool take_attention() noexcept {
    return needs_attention_.load(kRelaxed) && needs_attention_.exchange(false, kAcquire);
  }

 private:
  // The Itanium C++ ABI's __cxa_eh_globals.
  struct ExceptionState {
    [[nodiscard]] bool is_in_use() const noexcept { return caught != nullptr || uncaught != 0; }

    void* caught = nullptr;
    unsigned uncaught = 0;
  };

  [[noreturn]] static void fiber_main(Transfer transfer) noexcept;
  void queue_woken(FiberState& fiber) noexcept;
  template <Checks kChecks>
  void park_slowly(FiberState* next, void* context) noexcept;
  bool take_step() noexcept;
  void* take_context(FiberState* fiber) noexcept;
  void* start(FiberState& fiber) noexcept;
  void occupy(Stack& stack, FiberState* fiber) noexcept;
  template <Checks kChecks>
  FiberState& finish_current() noexcept;
  template <Checks kChecks>
  void switch_to(FiberState* next) noexcept;
  template <Checks kChecks>
  void leave_for(FiberState* next, void* context) noexcept;
  template <Checks kChecks>
  void arrive(Transfer transfer, void* fake_stack) noexcept;
  template <Checks kChecks>
  void set_current(FiberState* fiber) noexcept;
  void recycle(Stack& stack) noexcept;

  // What thieves read.
  Counts counts_;
  InnerAtomic<bool> needs_attention_;
  RunQueue queue_;

  Runtime& runtime_;
  ThreadRole* role_ = nullptr;
  ExceptionState* exceptions_ = nullptr;
  FiberState* current_ = nullptr;
  InnerAtomic<void*>* publish_context_to_ = nullptr;
  int switches_left_ = 0;
  bool checks_every_fiber_ = false;
  bool has_spawned_ = false;  // since the last switch

  InnerAtomic<void*> scheduler_context_;
  FiberState* yielder_ = nullptr;
  FiberState* still_switching_out_ = nullptr;  // the next to run, once the scheduler has waited
  Stack* finished_stack_ = nullptr;
  StackCache stack_cache_;
  std::uint64_t next_id_ = 0;
  std::uint64_t ids_left_ = 0;
  const std::size_t index_;
  std::unique_ptr<ThreadMasks> saved_masks_;

  // The scheduler context, as the sanitizers know it.
  void* tsan_scheduler_ = nullptr;
  const void* scheduler_stack_ = nullptr;
  std::size_t scheduler_stack_size_ = 0;
};

}  // namespace goro::detail
