#include "cancel_scope.h"

#include <algorithm>
#include <mutex>
#include <utility>
#include <vector>

#include <goro/fiber.h>

#include "channel.h"
#include "status_copy.h"

namespace goro::detail {
namespace {

// A job may cancel another context, whose job cancels a third, and so on.
void run_jobs(std::vector<Ref<Job<>>> jobs) {
  for (Ref<Job<>>& job : jobs) {
    call_shallowly([](void* own) noexcept { Ref<Job<>>::adopt(static_cast<Job<>*>(own))->run(); },
                   job.leak());
  }
}

void close(const RecvChan<Unit>& channel) noexcept {
  static_cast<void>(ChanAccess::ref(channel).get()->close());
}

}  // namespace

CancelScope::CancelScope(const CancelScope* parent, Clock::time_point deadline, Ref<Job<>> job)
    : tree_(parent != nullptr ? parent->tree_ : make_ref<Tree>()),
      deadline_(parent != nullptr ? std::min(deadline, parent->deadline_) : deadline),
      job_(std::move(job)),
      alarm_(Alarm::Kind::kOutlivesRuntime, expire, this,
             [](void* scope) noexcept { static_cast<CancelScope*>(scope)->release(); }) {}

Ref<CancelScope> CancelScope::create(CancelScope* parent, Deadline deadline, Ref<Job<>> job) {
  auto scope = Ref<CancelScope>::adopt(new CancelScope(parent, deadline.time, std::move(job)));
  if (parent == nullptr || parent->is_live()) {
    if (deadline.has_passed) {
      scope->end({.cause = {}, .has_expired = true});
      return scope;
    }
    // Before any other scope can end this one, and so look for its alarm.
    if (deadline.time < (parent != nullptr ? parent->deadline_ : kNoDeadline)) {
      scope->retain();
      scope->alarm_.arm(deadline.time);
    }
    if (parent == nullptr || scope->join(*parent)) return scope;
  }
  const CancelScope& ending = scope->is_live() ? *parent : *scope;
  ending.await_end();
  scope->end(ending.reason_);
  return scope;
}

// Fails if either has begun to end.
bool CancelScope::join(CancelScope& parent) noexcept {
  const std::lock_guard guard(tree_->lock);
  if (!is_live() || !parent.is_live()) return false;
  retain();
  parent_ = &parent;
  parent.children_.push_back(*this);
  return true;
}

// Under the tree's lock. Returns the reference that the parent held.
Ref<CancelScope> CancelScope::leave_parent() noexcept {
  std::exchange(parent_, nullptr)->children_.remove(*this);
  return Ref<CancelScope>::adopt(this);
}

void CancelScope::cancel(const absl::Status& cause) {
  Reason reason;
  if (!cause.ok() && is_live()) {
    reason.cause = make_ref<Cause>();
    reason.cause->status = unshared_copy(cause);
  }
  end(reason);
}

bool CancelScope::stop() noexcept {
  if (!claim()) return false;
  Jobs jobs;
  end_subtree({}, jobs);
  return true;
}

void CancelScope::expire(void* scope) noexcept {
  const auto self = Ref<CancelScope>::adopt(static_cast<CancelScope*>(scope));
  if (!self->claim()) return;
  Jobs jobs;
  self->end_subtree({.cause = {}, .has_expired = true}, jobs);
  // A job may park, and an alarm's callback may not.
  if (!jobs.empty()) goro::go(run_jobs, std::move(jobs));
}

bool CancelScope::claim() noexcept {
  State live = State::kLive;
  return is_live() && state_.compare_exchange(live, State::kEnding, kRelaxed);
}

void CancelScope::await_end() const noexcept {
  for (Backoff backoff; state_.load(kAcquire) != State::kEnded;) backoff.pause();
}

void CancelScope::end(const Reason& reason) {
  if (!claim()) return await_end();
  Jobs jobs;
  end_subtree(reason, jobs);
  run_jobs(std::move(jobs));
}

// Depth first, by the links. A parent's channel closes before its children's, as in Go.
void CancelScope::end_subtree(const Reason& reason, Jobs& jobs) noexcept {
  end_alone(reason, jobs);
  Backoff backoff;
  for (CancelScope* scope = this; scope != nullptr;) {
    Ref<CancelScope> link;  // dropped outside the lock
    std::unique_lock guard(tree_->lock);
    if (CancelScope* child = scope->children_.front(); child == nullptr) {
      CancelScope* parent = scope->parent_;
      if (parent != nullptr) link = scope->leave_parent();
      scope->state_.store(State::kEnded, kRelease);
      scope = scope != this ? parent : nullptr;
    } else if (child->claim()) {
      guard.unlock();
      child->end_alone(reason, jobs);
      scope = child;
      backoff = {};
    } else {
      guard.unlock();
      backoff.pause();  // whoever is ending the child will unlink it
    }
  }
}

void CancelScope::end_alone(const Reason& reason, Jobs& jobs) noexcept {
  reason_ = reason;
  std::unique_lock guard(done_lock_);
  is_closed_ = true;
  const bool has_done = has_done_.load(kRelaxed);
  guard.unlock();
  if (has_done) close(done_);
  if (alarm_.cancel()) release();  // never the last: the caller or the parent has another
  if (job_) jobs.push_back(std::move(job_));
}

void CancelScope::destroy() noexcept {
  List<CancelScope> unused;
  for (CancelScope* scope = this; scope != nullptr; scope = unused.pop_front()) {
    // An ended scope has no children.
    while (scope->is_live()) {
      const std::lock_guard guard(scope->tree_->lock);
      CancelScope* child = scope->children_.front();
      if (child == nullptr) break;
      if (child->leave_parent().leak()->release_was_last()) unused.push_back(*child);
    }
    delete scope;
  }
}

const RecvChan<Unit>& CancelScope::make_done() {
  RecvChan<Unit> fresh = make_chan<Unit>();
  const std::lock_guard guard(done_lock_);
  if (!done_) {
    done_ = std::move(fresh);
    if (is_closed_) close(done_);
    has_done_.store(true, kRelease);
  }
  return done_;
}

absl::Status CancelScope::error() const {
  await_end();
  return reason_.has_expired ? absl::DeadlineExceededError("context deadline exceeded")
                             : absl::CancelledError("context canceled");
}

absl::Status CancelScope::cause() const {
  absl::Status status = err();
  if (status.ok() || !reason_.cause) return status;
  return unshared_copy(reason_.cause->status);
}

}  // namespace goro::detail
