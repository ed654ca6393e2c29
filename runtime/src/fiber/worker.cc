#include "fiber/worker.h"

#include <cxxabi.h>

#include <array>
#include <cerrno>

#include <goro/detail/services.h>

#include "fiber/observer.h"
#include "fiber/overflow_report.h"
#include "memory/leak_check.h"
#include "memory/stack_pool.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

constexpr std::uint64_t kIdsPerBatch = 32;
constexpr std::size_t kMostStolen = 128;
// Depth-first order would let a chain of spawns, or one tireless spawner, starve older fibers. So
// every so many generations, and batches, the children go to the back.
constexpr unsigned kGenerationsAhead = 32;
constexpr unsigned kBatchesAhead = 16;

void check_canary(const FiberState& fiber) noexcept {
  if (fiber.stack->guard == Guard::kCanary && !canary_is_intact(fiber.stack->bottom)) {
    report_overflow(fiber);
  }
}

}  // namespace

GORO_OPAQUE void Worker::attach() noexcept {
  role_ = &thread_state.role;
  // Declared const, so compilers merge calls to it, even across a change of thread.
  exceptions_ = reinterpret_cast<ExceptionState*>(abi::__cxa_get_globals());
  if (tsan_present()) {
    tsan_scheduler_ = __tsan_get_current_fiber();
    // A program cannot help sharing errno among the fibers of a thread, and they take turns.
    AnnotateBenignRaceSized("", 0, &errno, sizeof(errno), "errno");
  }
  scheduler_stack_ = nullptr;
  checks_every_fiber_ = sanitizer_present() || observer() != nullptr;
}

void Worker::release_stacks() noexcept { stack_cache_.empty_into(runtime_.stacks()); }

void Worker::save_thread_masks() noexcept {
  if (saved_masks_ == nullptr) saved_masks_ = std::make_unique<ThreadMasks>();
}

[[gnu::noinline]] void Worker::restore_thread_masks() noexcept {
  if (const auto masks = std::move(saved_masks_)) masks->restore();
}

void Worker::run(FiberState& fiber, int switches) noexcept {
  switches_left_ = switches;
  for (FiberState* next = &fiber; next != nullptr;
       next = std::exchange(still_switching_out_, nullptr)) {
    void* context = nullptr;
    for (Backoff backoff; (context = take_context(next)) == nullptr;) backoff.pause();
    leave_for<Checks::kOn>(next, context);
  }
}

[[gnu::noinline]] void Worker::queue_woken(FiberState& fiber) noexcept {
  counts_.queued.add();
  queue_.push_woken(fiber);
  runtime_.announce_work();
}

bool Worker::steal_from(Worker& victim) noexcept {
  std::size_t stolen = queue_.take_from(victim.queue_, 2, kMostStolen);
  if (stolen == 0) {
    if (!queue_.take_next_from(victim.queue_)) return false;
    stolen = 1;
  }
  note_moved_lines(stolen * kLinesPerFiberMove);
  counts_.steals.add();
  return true;
}

void Worker::add_spawned(FiberState& fiber) noexcept {
  if (ids_left_ == 0) {
    next_id_ = runtime_.reserve_ids(kIdsPerBatch);
    ids_left_ = kIdsPerBatch;
  }
  --ids_left_;
  fiber.id = next_id_++;
  counts_.spawned.add();
  report_event(&Observer::on_wake, fiber);

  if (current_ == nullptr) {
    queue_.push_woken(fiber);  // a timer's fiber is part of no tree
  } else {
    fiber.spawn_depth = static_cast<std::uint8_t>(current_->spawn_depth + 1);
    auto position = RunQueue::Position::kBack;
    if (std::exchange(has_spawned_, true)) {
      position = RunQueue::Position::kAfterLast;
    } else if (fiber.spawn_depth % kGenerationsAhead != 0 &&
               ++current_->spawn_batches % kBatchesAhead != 0) {
      position = RunQueue::Position::kFront;
    }
    queue_.push_spawned(fiber, position);
  }
  runtime_.announce_work();
}

template <Checks kChecks>
void Worker::park() noexcept {
  if (kChecks == Checks::kOn) report_event(&Observer::on_park, *current_);
  void* context = nullptr;
  FiberState* next = take_step() ? queue_.pop(&context) : nullptr;
  if (context == nullptr || exceptions_->is_in_use()) [[unlikely]] {
    return park_slowly<kChecks>(next, context);
  }
  if (current_ == nullptr) __builtin_unreachable();
  leave_for<kChecks>(next, context);
}

template <Checks kChecks>
[[gnu::noinline]] void Worker::park_slowly(FiberState* next, void* context) noexcept {
  if (next == current_) return set_current<kChecks>(next);  // it was woken on its way here
  context != nullptr ? leave_for<kChecks>(next, context) : switch_to<kChecks>(next);
}

void Worker::yield() noexcept {
  report_event(&Observer::on_yield, *current_);
  // However many they are, its own children start before it goes on.
  if (has_spawned_) queue_.promote_all_spawned();
  yielder_ = current_;
  switch_to<Checks::kOn>(nullptr);
}

// Returns false if the turn is over.
[[gnu::always_inline]] inline bool Worker::take_step() noexcept {
  return --switches_left_ >= 0 && !needs_attention_.load(kRelaxed);
}

// Null if the fiber is still switching out on another thread, or is being inspected.
[[gnu::always_inline]] inline void* Worker::take_context(FiberState* fiber) noexcept {
  void* context = queue_.lock().take(fiber->context);
  return context == nullptr && fiber->stack == nullptr ? start(*fiber) : context;
}

[[gnu::noinline]] void* Worker::start(FiberState& fiber) noexcept {
  const std::size_t size = fiber.stack_size();
  StackPool& pool = runtime_.stacks();
  Stack& stack = size == runtime_.stack_size() ? stack_cache_.take(pool, size) : pool.acquire(size);
  occupy(stack, &fiber);
  if (tsan_present()) {
    stack.tsan_fiber = __tsan_create_fiber(0);
    if (fiber.name != nullptr) __tsan_set_fiber_name(stack.tsan_fiber, fiber.name->c_str());
  }
  return make_fcontext(stack.start(), size - stack.colour, fiber_main);
}

[[gnu::always_inline]] inline void Worker::occupy(Stack& stack, FiberState* fiber) noexcept {
  {
    const std::lock_guard guard(stack.lock);
    stack.occupant = fiber;
    if (fiber == nullptr) return;
    fiber->stack = &stack;
  }
  fiber->is_checked = checks_every_fiber_ || stack.guard == Guard::kCanary;
  counts_.started.add();
  // Shutdown sets the flag and then visits the occupants, so it gets us one way or the other.
  if (runtime_.is_shutting_down()) [[unlikely]] {
    fiber->interrupt_for_shutdown();
  }
}

void Worker::fiber_main(Transfer transfer) noexcept {
  mark_outermost_frame();
  Worker& first = *static_cast<Worker*>(transfer.data);
  first.arrive<Checks::kOn>(transfer, nullptr);
  for (FiberState* fiber = first.current_;;) {
    fiber->runtime.float_mode().apply();
    fiber->run();
    Worker& worker = *fiber->worker;
    // A guard of lock_os_thread() may have been leaked.
    if (fiber->thread_locks != 0) worker.restore_thread_masks();
    fiber = fiber->is_checked ? &worker.finish_current<Checks::kOn>()
                              : &worker.finish_current<Checks::kOff>();
  }
}

// Returns only to run a new fiber on the same stack, which is warm and needs no switch.
template <Checks kChecks>
[[gnu::always_inline]] inline FiberState& Worker::finish_current() noexcept {
  refuse_if_forked();
  FiberState& fiber = *current_;
  Stack& stack = *fiber.stack;
  if constexpr (kChecks == Checks::kOn) {
    check_canary(fiber);
    report_event(&Observer::on_finish, fiber);
  }
  occupy(stack, nullptr);
  role_->fiber = current_ = nullptr;
  fiber.finish();
  counts_.finished.add();

  FiberState* next = take_step() ? queue_.pop() : nullptr;
  if (next != nullptr && next->stack == nullptr && next->stack_size() == stack.size() &&
      (kChecks == Checks::kOff || !sanitizer_present())) {
    occupy(stack, next);
    set_current<kChecks>(next);
    return *next;
  }
  finished_stack_ = &stack;
  switch_to<kChecks>(next);
  __builtin_unreachable();
}

template <Checks kChecks>
[[gnu::always_inline]] inline void Worker::switch_to(FiberState* next) noexcept {
  void* context = next != nullptr ? take_context(next) : nullptr;
  if (context == nullptr) [[unlikely]] {
    still_switching_out_ = std::exchange(next, nullptr);
    context = scheduler_context_.load(kRelaxed);
  }
  leave_for<kChecks>(next, context);
}

template <Checks kChecks>
[[gnu::always_inline]] inline void Worker::set_current(FiberState* fiber) noexcept {
  role_->fiber = current_ = fiber;
  has_spawned_ = false;
  counts_.switches.add();
  if (fiber == nullptr) return;
  fiber->worker = this;
  if (kChecks == Checks::kOn) report_event(&Observer::on_run, *fiber);
}

// The switch itself. `this` may be another thread's worker by the time it returns.
template <Checks kChecks>
[[gnu::always_inline]] inline void Worker::leave_for(FiberState* next, void* context) noexcept {
  constexpr bool kChecked = kChecks == Checks::kOn;
  const ExceptionState exceptions = *exceptions_;
  const bool has_exceptions = exceptions.is_in_use();
  if (has_exceptions) *exceptions_ = {};
  if (kChecked && current_ != nullptr) check_canary(*current_);
  if (kChecked && asan_present()) {
    before_sanitized_switch(current_ != nullptr ? current_->stack : nullptr);
  }
  publish_context_to_ = current_ != nullptr ? &current_->context : &scheduler_context_;

  void* fake_stack = nullptr;
  const bool is_last_switch = finished_stack_ != nullptr;
  const bool starts_fiber = next != nullptr && next->worker == nullptr;
  set_current<kChecks>(next);
  if (kChecked && asan_present()) {
    __sanitizer_start_switch_fiber(is_last_switch ? nullptr : &fake_stack,
                                   next != nullptr ? next->stack->bottom : scheduler_stack_,
                                   next != nullptr ? next->stack->size() : scheduler_stack_size_);
  }
  if (kChecked && tsan_present()) {
    // No function may return from here to the jump: it would unwind the wrong fiber's shadow stack.
    void* target = next != nullptr ? next->stack->tsan_fiber : tsan_scheduler_;
    if (is_last_switch) leave_scheduler_code();
    __tsan_switch_to_fiber(target, kTsanSwitchWithoutSync);
    if (starts_fiber) enter_scheduler_code();
  }

  const KeptFloatMode<> float_mode;
  const Transfer transfer = serve_backtraces(jump(context, this));
  float_mode.apply();
  Worker& worker = *static_cast<Worker*>(transfer.data);
  worker.arrive<kChecks>(transfer, fake_stack);
  if (has_exceptions) *worker.exceptions_ = exceptions;
}

template <Checks kChecks>
[[gnu::always_inline]] inline void Worker::arrive(Transfer transfer, void* fake_stack) noexcept {
  if (kChecks == Checks::kOn && asan_present()) {
    // A thread's first switch is the one that leaves its own stack.
    const bool is_first = scheduler_stack_ == nullptr;
    __sanitizer_finish_switch_fiber(fake_stack, is_first ? &scheduler_stack_ : nullptr,
                                    is_first ? &scheduler_stack_size_ : nullptr);
  }
  if (finished_stack_ == nullptr) [[likely]] {
    publish_context_to_->store(transfer.fctx, kRelease);
  } else {
    recycle(*std::exchange(finished_stack_, nullptr));
  }
  if (kChecks == Checks::kOn && asan_present()) after_sanitized_switch();
}

template void Worker::park<Checks::kOff>() noexcept;
template void Worker::park<Checks::kOn>() noexcept;

void Worker::recycle(Stack& stack) noexcept {
  if (asan_present()) __asan_unpoison_memory_region(stack.bottom, stack.size());
  if (lsan_present()) erase_dead_frames(stack);
  if (tsan_present()) {
    __tsan_destroy_fiber(stack.tsan_fiber);
    remap(stack);
  }
  if (stack.size() == runtime_.stack_size()) return stack_cache_.put(runtime_.stacks(), stack);
  runtime_.stacks().release(std::array{&stack});
}

GORO_OPAQUE void note_use(std::uint32_t& last_thread, unsigned cache_lines) noexcept {
  // Threads' storage lies pages apart, and mistaking one thread for another costs only speed.
  const auto here =
      static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(&thread_state) >> 8);
  const std::uint32_t previous = std::exchange(last_thread, here);
  const SchedulerCode unobserved;
  Worker* worker = thread_state.role.worker;
  if (worker == nullptr) return;
  worker->note_used_lines(cache_lines);
  if (previous != 0 && previous != here) worker->note_moved_lines(cache_lines);
}

}  // namespace goro::detail
