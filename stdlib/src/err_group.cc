// Invariants:
//  - A Slot counts as active from before its fiber is spawned until its function is destroyed.
//  - A caller of go() waits only at the limit, and is woken holding the slot that came free.
//  - A fiber is in running_ only while it is alive, so it may be interrupted under the lock.
//  - Fibers and waiters share the state, which therefore outlives the ErrGroup.
#include <string>

#include <absl/strings/str_cat.h>

#include <goro/defer.h>
#include <goro/detail/services.h>
#include <goro/err_group.h>
#include <goro/fiber.h>

#include "sleeper.h"
#include "status_copy.h"

namespace goro {
namespace detail {

class Subtasks final : public Shared {
 public:
  explicit Subtasks(CancelableContext context) : context_(std::move(context)) {}

  [[nodiscard]] const Context& context() const noexcept { return context_.ctx; }

  void set_limit(std::int64_t limit) {
    SpinGuard guard(lock_);
    if (const std::int64_t active = active_; active != 0) {
      guard.unlock();
      panic(absl::StrCat("errgroup: modify limit while ", active,
                         " fibers in the group are still active")
                .c_str());
    }
    limit_ = limit;
    // Those that a limit of zero kept out.
    Wakeups wakeups;
    while (has_room() && wakeups.take_first(starters_) != 0) ++active_;
    guard.unlock();
  }

  bool try_take_slot() noexcept {
    const SpinGuard guard(lock_);
    if (!has_room()) return false;
    ++active_;
    return true;
  }

  void take_slot(const WaitReason& reason) noexcept {
    SpinGuard guard(lock_);
    if (has_room()) {
      ++active_;
    } else {
      Sleeper::sleep_in(starters_, std::move(guard), reason);
    }
  }

  void free_slot() noexcept {
    Wakeups wakeups;
    const SpinGuard guard(lock_);
    if (wakeups.take_first(starters_) != 0 || --active_ != 0) return;
    if (!crashed_) wakeups.take_all(waiters_);
    wakeups.take_all(destructor_);
  }

  // The body of a fiber.
  void run(Ref<Job<absl::Status>>& function) {
    Running self;
    enter(self);
    const auto leave = goro::defer([&] {
      function = {};
      const SpinGuard guard(lock_);
      running_.remove(self);
    });
    try {
      if (const absl::Status status = function->run(); !status.ok()) fail(status);
    } catch (const Interrupted&) {
      fail(absl::CancelledError("errgroup: a fiber was interrupted"));
    } catch (...) {
      // The program must not get past wait(), and exit, before the exception is reported.
      const SpinGuard guard(lock_);
      crashed_ = true;
      throw;
    }
  }

  absl::Status wait(const WaitReason& reason) {
    SpinGuard guard(lock_);
    if (active_ != 0 || crashed_) {
      const Wake wake = Sleeper::sleep_in(waiters_, std::move(guard), reason, Interruptible::kYes);
      if (wake == Wake::kInterrupted) throw Interrupted();
      guard = SpinGuard(lock_);
    }
    absl::Status error = unshared_copy(error_);
    guard.unlock();
    context_.cancel(error);
    return error;
  }

  void abandon(const WaitReason& reason) {
    context_.cancel();
    SpinGuard guard(lock_);
    if (active_ == 0) return;
    const Waiter* caller = &current_waiter();
    for (Running* fiber = running_.front(); fiber != nullptr; fiber = running_.after(*fiber)) {
      if (fiber->waiter == caller) return;
    }
    abandoned_ = true;
    for (Running* fiber = running_.front(); fiber != nullptr; fiber = running_.after(*fiber)) {
      fiber->waiter->interrupt();
    }
    Sleeper::sleep_in(destructor_, std::move(guard), reason);
  }

 private:
  struct Running : Linked<Running> {
    Waiter* waiter = &current_waiter();
  };

  [[nodiscard]] bool has_room() const noexcept { return limit_ < 0 || active_ < limit_; }

  void enter(Running& self) noexcept {
    const SpinGuard guard(lock_);
    running_.push_back(self);
    if (abandoned_) self.waiter->interrupt();
  }

  void fail(const absl::Status& status) {
    {
      const SpinGuard guard(lock_);
      if (!error_.ok()) return;
      error_ = unshared_copy(status);
    }
    context_.cancel(status);
  }

  const CancelableContext context_;
  SpinLock lock_;
  std::int64_t limit_ = -1;
  std::int64_t active_ = 0;
  bool crashed_ = false;
  bool abandoned_ = false;
  absl::Status error_;
  List<Running> running_;
  WaitList starters_;
  WaitList waiters_;
  WaitList destructor_;
};

}  // namespace detail

namespace {

using detail::Ref;
using detail::Subtasks;

// A slot that was taken. It is freed however the fiber ends, or fails to start.
class Slot {
 public:
  explicit Slot(Ref<Subtasks> subtasks) noexcept : subtasks_(std::move(subtasks)) {}
  Slot(Slot&&) noexcept = default;
  ~Slot() {
    if (subtasks_) subtasks_->free_slot();
  }

  void spawn(Ref<detail::Job<absl::Status>> function, std::source_location site) && {
    struct Body {
      Slot slot;
      Ref<detail::Job<absl::Status>> function;
      void operator()() { slot.subtasks_->run(function); }
    };
    detail::spawn_call<Fiber>(nullptr, site, Body{std::move(*this), std::move(function)});
  }

 private:
  Ref<Subtasks> subtasks_;
};

}  // namespace

ErrGroup::ErrGroup() : subtasks_(detail::make_ref<Subtasks>(CancelableContext{})) {}

ErrGroup::ErrGroup(const Context& parent)
    : subtasks_(detail::make_ref<Subtasks>(with_cancel(parent))) {}

ErrGroup::~ErrGroup() { subtasks_->abandon({"ErrGroup::~ErrGroup", this}); }

Context ErrGroup::context() const noexcept { return subtasks_->context(); }

void ErrGroup::set_limit(std::int64_t limit) { subtasks_->set_limit(limit); }

void ErrGroup::start(Function function, std::source_location site) {
  detail::schedule_point();
  Ref<Subtasks> subtasks = subtasks_;
  subtasks->take_slot({"ErrGroup::go", this, site});
  Slot(std::move(subtasks)).spawn(std::move(function), site);
}

bool ErrGroup::try_start(Function (*make)(void*), void* argument, std::source_location site) {
  detail::schedule_point();
  if (!subtasks_->try_take_slot()) return false;
  Slot slot(subtasks_);
  std::move(slot).spawn(make(argument), site);
  return true;
}

absl::Status ErrGroup::wait(std::source_location site) {
  const Ref<Subtasks> subtasks = subtasks_;
  detail::schedule_point();
  return subtasks->wait({"ErrGroup::wait", this, site});
}

}  // namespace goro
