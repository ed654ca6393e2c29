// The public face of fibers: go, the handle, yield, sleep and thread locks.
#include <sched.h>

#include <cerrno>

#include <goro/blocking.h>
#include <goro/detail/services.h>
#include <goro/fiber.h>

#include "fiber/fiber_state.h"
#include "fiber/options.h"
#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "fiber/worker.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"

namespace goro {
namespace detail {

Fiber spawn(const Task& task, const FiberOptions* options, std::source_location site) {
  Runtime& runtime = current_runtime();
  std::size_t stack_size = runtime.stack_size();
  std::unique_ptr<const std::string> name;
  if (options != nullptr) {
    if (options->stack_size != 0) {
      stack_size = checked_stack_size(options->stack_size, "FiberOptions::stack_size");
    }
    if (!options->name.empty()) name = std::make_unique<const std::string>(options->name);
  }
  FiberState& fiber = FiberState::create(task, runtime, stack_size);
  fiber.name = std::move(name);
  fiber.spawn_site = site;
  tsan_release(&fiber.id);
  {
    const SchedulerCode unobserved;
    // Only now: copying the arguments may have parked us.
    if (Worker* worker = this_thread().role.worker) {
      worker->add_spawned(fiber);
    } else {
      runtime.add_spawned(fiber);
    }
  }
  schedule_point();
  return Fiber(&fiber);
}

void release(FiberState& fiber) noexcept { fiber.release(); }

FiberState& state_of(const Fiber& fiber) noexcept { return *fiber.state_; }

void sleep_until(Clock::time_point deadline, std::source_location site) {
  schedule_point();
  if (deadline > Clock::now()) park_alone({"sleep", nullptr, site}, deadline);
}

ThreadLock::ThreadLock(Purpose purpose) noexcept {
  schedule_point();
  const SchedulerCode unobserved;
  // A simulation has one thread, which the other fibers need too.
  if (in_simulation()) return;
  fiber_ = this_thread().role.fiber;
  if (fiber_ == nullptr) return;
  ++fiber_->thread_locks;
  const int saved_errno = errno;
  if (purpose == Purpose::kAffinity) fiber_->worker->save_thread_masks();
  lent_worker_ = purpose == Purpose::kBlockingCall && fiber_->runtime.lend_worker(*fiber_->worker);
  errno = saved_errno;
}

ThreadLock::~ThreadLock() {
  if (fiber_ == nullptr) return;
  const SchedulerCode unobserved;
  if (this_thread().role.fiber != fiber_) {
    refuse_if_forked();
    fatal("the guard of lock_os_thread() was destroyed outside its fiber");
  }
  const int saved_errno = errno;
  if (lent_worker_) fiber_->runtime.reclaim_worker(*fiber_->worker);
  if (--fiber_->thread_locks == 0) fiber_->worker->restore_thread_masks();
  errno = saved_errno;
}

}  // namespace detail

Fiber::Fiber(const Fiber& other) noexcept : state_(other.state_) {
  if (state_ != nullptr) state_->retain();
}

void Fiber::join(std::source_location site) const {
  if (state_ == nullptr) detail::panic("join of an empty Fiber");
  detail::FiberState& fiber = *state_;
  detail::schedule_point();
  fiber.join(site);
}

void Fiber::interrupt() const {
  if (state_ == nullptr) detail::panic("interrupt of an empty Fiber");
  // Whoever sees the interrupt's effect may destroy this handle.
  const Fiber keep_alive = *this;
  detail::schedule_point();
  keep_alive.state_->interrupt();
  detail::schedule_point();
}

std::uint64_t Fiber::id() const noexcept { return state_ != nullptr ? state_->id : 0; }

void yield() {
  const detail::SchedulerCode unobserved;
  detail::FiberState* fiber = detail::this_thread().role.fiber;
  if (fiber != nullptr && fiber->thread_locks == 0) {
    detail::Runtime& runtime = fiber->runtime;
    {
      const detail::ObservedCode observed;
      detail::tsan_release(&runtime);  // as when it parks
    }
    runtime.on_yield();
    fiber->worker->yield();
  } else {
    sched_yield();
  }
}

}  // namespace goro
