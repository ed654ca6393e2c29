#include "fiber/fiber_state.h"

#include <algorithm>
#include <mutex>
#include <new>
#include <utility>

#include <goro/detail/alarm.h>
#include <goro/detail/blocked.h>
#include <goro/detail/services.h>
#include <goro/errors.h>

#include "fiber/observer.h"
#include "fiber/plain_thread.h"
#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "fiber/worker.h"
#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

std::size_t closure_offset(std::size_t alignment) {
  return (sizeof(FiberState) + alignment - 1) & ~(alignment - 1);
}

}  // namespace

// Linked in both directions, so that one of many can leave at once when it is interrupted.
struct FiberState::Joiner {
  Waiter* waiter = nullptr;
  Joiner* next = nullptr;
  Joiner** link = nullptr;  // what points here; null once unlinked
};

FiberState::FiberState(const Task& task, Runtime& owner, std::size_t stack_bytes) noexcept
    : runtime(owner),
      run_and_destroy_(task.run_and_destroy),
      closure_size_(task.size),
      closure_alignment_(static_cast<std::uint32_t>(task.alignment)),
      stack_kib_(static_cast<std::uint32_t>(stack_bytes / 1024)) {}

FiberState& FiberState::create(const Task& task, Runtime& owner, std::size_t stack_bytes) {
  void* memory = allocate_block(closure_offset(task.alignment) + task.size, task.alignment);
  auto* fiber = ::new (memory) FiberState(task, owner, stack_bytes);
  try {
    task.construct(fiber->closure(), task.source);
  } catch (...) {
    fiber->destroy();
    throw;
  }
  return *fiber;
}

void* FiberState::closure() noexcept {
  return reinterpret_cast<std::byte*>(this) + closure_offset(closure_alignment_);
}

void FiberState::release() noexcept {
  const SchedulerCode unobserved;
  if (references_.fetch_sub(1, kAcquireRelease) == 1) destroy();
}

void FiberState::destroy() noexcept {
  const std::size_t alignment = closure_alignment_;
  const std::size_t size = closure_offset(alignment) + closure_size_;
  this->~FiberState();
  free_block(this, size, alignment);
}

void FiberState::run() noexcept {
  const ObservedCode observed;
  tsan_acquire(&id);  // from go()
  try {
    run_and_destroy_(closure());
  } catch (const Interrupted&) {  // It ends a fiber quietly.
  } catch (...) {
    runtime.on_uncaught_exception(*this);
  }
  locals.destroy_values();
  tsan_release(&finished_);  // to join()
  tsan_release(&runtime);    // to the end of this thread, and of run()
}

void FiberState::finish() noexcept {
  // Without a handle, nobody can be joining.
  if (references_.load(kAcquire) == 1) return destroy();
  Joiner* claimed = nullptr;
  {
    const std::lock_guard guard(join_lock_);
    finished_ = true;
    while (joiners_ != nullptr) {
      Joiner& joiner = *std::exchange(joiners_, joiners_->next);
      joiner.link = nullptr;
      if (joiner.waiter->try_claim(&joiner) == Claim::kClaimed) {
        joiner.next = std::exchange(claimed, &joiner);
      }
    }
  }
  while (claimed != nullptr) std::exchange(claimed, claimed->next)->waiter->unpark();
  release();
}

void FiberState::join(std::source_location site) {
  Waiter& waiter = current_waiter();
  if (&waiter == this) panic("a fiber cannot join itself");
  // The caller's handle may go while it waits.
  retain();
  const FiberRef keep_alive(this);
  Wake wake = Wake::kUnparked;
  {
    const SchedulerCode unobserved;
    Joiner joiner{.waiter = &waiter};
    waiter.begin_wait({"join", this, site}, Interruptible::kYes);
    std::unique_lock guard(join_lock_);
    if (finished_) {
      guard.unlock();
      waiter.abandon_wait();
    } else {
      joiner.link = &joiners_;
      joiner.next = std::exchange(joiners_, &joiner);
      if (joiner.next != nullptr) joiner.next->link = &joiner.next;
      guard.unlock();
      const Blocked blocked = Blocked::by_fiber(waiter.notes(), id);
      wake = waiter.park();
      guard.lock();
      if (joiner.link != nullptr) {
        *joiner.link = joiner.next;
        if (joiner.next != nullptr) joiner.next->link = joiner.link;
      }
    }
  }
  if (wake == Wake::kInterrupted) throw Interrupted();
  tsan_acquire(&finished_);
}

void FiberState::suspend(Clock::time_point deadline) noexcept {
  notes().date_wait();
  if (deadline == kNoDeadline && is_ordinary()) [[likely]] {
    return worker->park<Checks::kOff>();
  }
  suspend_slowly(deadline);
}

[[gnu::noinline]] void FiberState::suspend_slowly(Clock::time_point deadline) noexcept {
  tsan_release(&runtime);  // as in run(): the fiber may move, or be abandoned
  const SchedulerCode unobserved;
  if (thread_locks != 0) {
    report_event(&Observer::on_park, *this);
    const bool lent = runtime.lend_worker(*worker);
    coarse_clock.advance(real_now());  // the monitor may have rested while this thread was lent
    notes().date_wait();
    thread_wait_.store(kBlocksThread);
    block_thread(parker_, deadline, [this] { return try_time_out(); });
    if (thread_wait_.exchange(kLeavesThread) == kFrozen) {
      for (;;) parker_.wait_until(kNoDeadline, Quiet::kYes);
    }
    if (lent) runtime.reclaim_worker(*worker);
    report_event(&Observer::on_run, *this);
    return;
  }
  const auto time_out = [](void* self) noexcept {
    auto& fiber = *static_cast<FiberState*>(self);
    if (fiber.try_time_out()) fiber.resume();
  };
  Alarm alarm(Alarm::Kind::kWaitDeadline, time_out, this);
  if (deadline != kNoDeadline) alarm.arm(deadline);
  is_checked ? worker->park<Checks::kOn>() : worker->park<Checks::kOff>();
}

GORO_OPAQUE void FiberState::resume() noexcept {
  if (is_ordinary()) [[likely]] {
    if (Worker* here = thread_state.role.worker; here == worker) [[likely]] {
      return here->add_woken(*this);
    }
  }
  resume_slowly();
}

[[gnu::noinline]] void FiberState::resume_slowly() noexcept {
  const SchedulerCode unobserved;
  report_event(&Observer::on_wake, *this);
  if (thread_locks != 0) return parker_.notify();
  Worker* here = this_thread().role.worker;
  if (here == nullptr || &here->runtime() != &runtime) return runtime.submit(*this);
  if (here != worker) here->note_moved_lines(Worker::kLinesPerFiberMove);
  here->add_woken(*this);
}

bool FiberState::accepts_interrupts() const noexcept { return !worker->is_unwinding(); }

[[gnu::noinline]] static Waiter& begin_thread_wait(const char* what, const void* object,
                                                   std::source_location site) noexcept {
  Waiter& thread = PlainThread::current();
  thread.begin_wait({what, object, site}, Interruptible::kYes);
  return thread;
}

GORO_OPAQUE Waiter& begin_wait_quickly(const char* what, const void* object,
                                       std::source_location site) noexcept {
  if (tsan_present()) __builtin_unreachable();
  FiberState* fiber = thread_state.role.fiber;
  if (fiber == nullptr) return begin_thread_wait(what, object, site);
  fiber->open_wait({what, object, site}, fiber->accepts_interrupts());
  return *fiber;
}

}  // namespace goro::detail
