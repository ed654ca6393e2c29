#include "fiber/runtime.h"

#include <algorithm>
#include <mutex>

#include <goro/defer.h>

#include "fiber/observer.h"
#include "fiber/thread_state.h"
#include "fiber/timer_heap.h"
#include "fiber/worker.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

SpinLock runtimes_lock;
constinit std::atomic<int> existing_runtimes = 0;
Runtime* abandoned_runtimes = nullptr;

FiberRef share(FiberState& fiber) noexcept {
  fiber.retain();
  return FiberRef(&fiber);
}

void sort_by_id(std::vector<FiberRef>& fibers) {
  std::sort(fibers.begin(), fibers.end(),
            [](const FiberRef& a, const FiberRef& b) { return a->id < b->id; });
}

}  // namespace

Runtime* live_runtimes = nullptr;

Runtime::Runtime(std::size_t parallelism, std::size_t most_workers, std::size_t stack_size)
    : parallelism_(parallelism), stack_size_(stack_size) {
  workers_.reserve(most_workers);
  timers_.resize(parallelism);
  for (TimerHeap*& heap : timers_) heap = &TimerHeap::acquire();
  existing_runtimes.fetch_add(1);
}

Runtime::~Runtime() {
  for (TimerHeap* heap : timers_) TimerHeap::release(*heap);
  existing_runtimes.fetch_sub(1);
}

bool Runtime::any_exists() noexcept { return existing_runtimes.load() > 0; }

void Runtime::for_each_visible(const std::function<void(Runtime&)>& visit) {
  if (Runtime* own = this_thread().role.runtime) return visit(*own);
  std::unique_lock guard(runtimes_lock);
  for (Runtime* runtime = live_runtimes; runtime != nullptr; runtime = runtime->next_) {
    if (runtime->is_leaving_) continue;
    ++runtime->onlookers_;
    guard.unlock();
    const auto leave = defer([&] {
      guard.lock();
      --runtime->onlookers_;
    });
    visit(*runtime);
  }
}

void Runtime::enlist() noexcept {
  const std::lock_guard guard(runtimes_lock);
  next_ = std::exchange(live_runtimes, this);
}

void Runtime::delist() noexcept {
  std::unique_lock guard(runtimes_lock);
  is_leaving_ = true;
  for (Backoff backoff; onlookers_ != 0; guard.lock()) {
    guard.unlock();
    backoff.pause();
  }
  Runtime** link = &live_runtimes;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
}

void Runtime::add_worker(std::unique_ptr<Worker> worker) noexcept {
  workers_.push_back(std::move(worker));
  worker_count_.store(workers_.size(), kRelease);
}

TimerHeap& Runtime::timers_for(const Worker* worker) const noexcept {
  const std::size_t index = worker != nullptr ? worker->index() : 0;
  return *timers_[index < parallelism_ ? index : index % parallelism_];
}

Clock::time_point Runtime::earliest_alarm() const noexcept {
  Clock::time_point earliest = kNoDeadline;
  for (const TimerHeap* heap : timers_) earliest = std::min(earliest, heap->earliest());
  return earliest;
}

void Runtime::fire_alarms(Clock::time_point now) noexcept {
  for (TimerHeap* heap : timers_) fire_alarms(*heap, now);
}

void Runtime::fire_alarms(TimerHeap& heap, Clock::time_point now) noexcept {
  if (heap.fire(now)) on_earlier_alarm(heap.earliest());
}

void Runtime::add_spawned(FiberState& fiber) noexcept {
  fiber.id = reserve_ids(1);
  spawned_from_outside_.fetch_add(1);
  report_event(&Observer::on_wake, fiber);
  submit(fiber);
}

std::size_t Runtime::fiber_count() const noexcept {
  // Finishes first: each one seen implies that its spawn, and its children's, will be seen too.
  std::uint64_t finished = 0;
  for (const auto& worker : workers()) finished += worker->counts().finished.read();
  std::uint64_t spawned = spawned_from_outside_.load();
  for (const auto& worker : workers()) spawned += worker->counts().spawned.read();
  return spawned - finished;
}

std::vector<FiberRef> Runtime::fibers() {
  std::vector<FiberRef> found;
  const auto keep = [&](FiberState& fiber) { found.push_back(share(fiber)); };
  // In the order in which a fiber passes through them.
  global_queue_.for_each(keep);
  for (const auto& worker : workers()) worker->queue().for_each(keep);
  for_each_held_fiber(keep);
  stacks_.for_each_occupant(keep);
  sort_by_id(found);
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

void Runtime::begin_shutdown() {
  shutting_down_.store(true);
  // The others are interrupted as they start.
  std::vector<FiberRef> started;
  stacks_.for_each_occupant([&](FiberState& fiber) { started.push_back(share(fiber)); });
  sort_by_id(started);
  for (const FiberRef& fiber : started) fiber->interrupt_for_shutdown();
}

void Runtime::retire(std::unique_ptr<Runtime> runtime, const Ending& ending) {
  tsan_acquire(runtime.get());  // from each fiber's end
  const SchedulerCode unobserved;
  for (TimerHeap* heap : runtime->timers_) heap->drain(ending.is_simulated);
  runtime->delist();
  if (Observer* watcher = observer()) watcher->flush();
  if (runtime->fiber_count() == 0 && !ending.threads_remain) return runtime.reset();

  if (ending.describe != nullptr) write_to_stderr(ending.describe(*runtime));
  const std::lock_guard guard(runtimes_lock);
  runtime->next_ = abandoned_runtimes;
  abandoned_runtimes = runtime.release();
}

GORO_OPAQUE Runtime& current_runtime() noexcept {
  Runtime* runtime = thread_state.role.runtime;
  return runtime != nullptr ? *runtime : default_runtime();
}

}  // namespace goro::detail
