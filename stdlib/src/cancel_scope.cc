#include "cancel_scope.h"

#include <algorithm>
#include <mutex>
#include <utility>

#include <goro/fiber.h>

#include "channel.h"
#include "status_copy.h"

namespace goro::detail {
namespace {

void run_all(const std::vector<Ref<Job<>>>& jobs) {
  for (const auto& job : jobs) job->run();
}

// Chan::close() is a point where a simulation switches fibers, so it cannot be used under a lock.
void close_now(const Chan<Unit>& channel) noexcept {
  static_cast<void>(ChanAccess::ref(channel).get()->close());
}

}  // namespace

CancelScope::CancelScope(const CancelScope* parent, Clock::time_point deadline, Ref<Job<>> job)
    : tree_(parent != nullptr ? parent->tree_ : make_ref<Tree>()),
      deadline_(parent != nullptr ? std::min(deadline, parent->deadline_) : deadline),
      job_(std::move(job)),
      alarm_(Alarm::Kind::kOutlivesRuntime, expire, this,
             [](void* scope) noexcept { static_cast<CancelScope*>(scope)->release(); }) {}

Ref<CancelScope> CancelScope::create(CancelScope* parent, Clock::time_point deadline,
                                     Ref<Job<>> job) {
  auto scope = Ref<CancelScope>::adopt(new CancelScope(parent, deadline, std::move(job)));
  const bool needs_alarm = deadline < (parent != nullptr ? parent->deadline_ : kNoDeadline);
  const bool expired = deadline != kNoDeadline && deadline <= Clock::now();
  Aftermath aftermath;
  {
    const std::lock_guard guard(scope->tree_->lock);
    const State inherited = parent != nullptr ? parent->state_.load(kRelaxed) : State::kLive;
    if (inherited != State::kLive) {
      scope->end_alone(inherited, parent->cause_, aftermath);
    } else if (expired) {
      scope->end_alone(State::kExpired, {}, aftermath);
    } else {
      if (parent != nullptr) {
        scope->retain();
        scope->parent_ = parent;
        parent->children_.push_back(*scope);
      }
      if (needs_alarm) {
        scope->retain();
        scope->alarm_.arm(deadline);
      }
    }
  }
  run_all(aftermath.jobs);
  return scope;
}

void CancelScope::cancel(const absl::Status& cause) {
  Ref<Cause> kept;
  if (!cause.ok()) {
    kept = make_ref<Cause>();
    kept->status = unshared_copy(cause);
  }
  Aftermath aftermath;
  {
    const std::lock_guard guard(tree_->lock);
    end_subtree(State::kCancelled, kept, aftermath);
  }
  run_all(aftermath.jobs);
}

bool CancelScope::stop() noexcept {
  Aftermath aftermath;
  const std::lock_guard guard(tree_->lock);
  end_subtree(State::kCancelled, {}, aftermath);
  return !aftermath.jobs.empty();
}

void CancelScope::expire(void* scope) noexcept {
  const auto self = Ref<CancelScope>::adopt(static_cast<CancelScope*>(scope));
  Aftermath aftermath;
  {
    const std::lock_guard guard(self->tree_->lock);
    self->end_subtree(State::kExpired, {}, aftermath);
  }
  // A job may park, and an alarm's callback may not.
  if (!aftermath.jobs.empty()) goro::go([jobs = std::move(aftermath.jobs)] { run_all(jobs); });
}

void CancelScope::end_subtree(State state, const Ref<Cause>& cause, Aftermath& aftermath) noexcept {
  if (state_.load(kRelaxed) != State::kLive) return;
  List<CancelScope> pending;
  if (parent_ != nullptr) aftermath.references.push_back(leave_parent());
  for (CancelScope* scope = this; scope != nullptr; scope = pending.pop_front()) {
    scope->end_alone(state, cause, aftermath);
    while (CancelScope* child = scope->children_.front()) {
      aftermath.references.push_back(child->leave_parent());
      pending.push_back(*child);
    }
  }
}

void CancelScope::end_alone(State state, const Ref<Cause>& cause, Aftermath& aftermath) noexcept {
  cause_ = cause;
  state_.store(state, kRelease);
  if (done_) close_now(done_);
  if (alarm_.cancel()) aftermath.references.push_back(Ref<CancelScope>::adopt(this));
  if (job_) aftermath.jobs.push_back(std::move(job_));
}

// Returns the reference that the parent held.
Ref<CancelScope> CancelScope::leave_parent() noexcept {
  std::exchange(parent_, nullptr)->children_.remove(*this);
  return Ref<CancelScope>::adopt(this);
}

void CancelScope::destroy() noexcept {
  List<CancelScope> unused;
  for (CancelScope* scope = this; scope != nullptr; scope = unused.pop_front()) {
    // An ended scope has no children, but whoever is ending it holds a reference until then.
    if (scope->state_.load(kRelaxed) == State::kLive) {
      const std::lock_guard guard(scope->tree_->lock);
      while (CancelScope* child = scope->children_.front()) {
        if (child->leave_parent().leak()->release_was_last()) unused.push_back(*child);
      }
    }
    delete scope;
  }
}

RecvChan<Unit> CancelScope::done() {
  if (!has_done_.load(kAcquire)) {
    Chan<Unit> fresh = make_chan<Unit>();
    const std::lock_guard guard(tree_->lock);
    if (!done_) {
      done_ = std::move(fresh);
      if (state_.load(kRelaxed) != State::kLive) close_now(done_);
      has_done_.store(true, kRelease);
    }
  }
  return done_;
}

absl::Status CancelScope::err() const {
  const State state = state_.load(kAcquire);
  if (state == State::kLive) return absl::OkStatus();
  {
    const std::lock_guard until_the_subtree_has_ended(tree_->lock);
  }
  return state == State::kCancelled ? absl::CancelledError("context canceled")
                                    : absl::DeadlineExceededError("context deadline exceeded");
}

absl::Status CancelScope::cause() const {
  absl::Status error = err();
  if (error.ok() || !cause_) return error;
  return unshared_copy(cause_->status);
}

}  // namespace goro::detail
