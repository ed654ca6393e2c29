// A context is a pair: the scope that ends it, and its chain of values. Either may be absent.
#include <utility>

#include <goro/context.h>
#include <goro/detail/services.h>
#include <goro/fiber.h>

#include "cancel_scope.h"

namespace goro {
namespace detail {

struct ContextAccess {
  template <class Handle>
  static auto& scope(Handle& handle) noexcept {
    return handle.scope_;
  }
  template <class Handle>
  static auto& values(Handle& handle) noexcept {
    return handle.values_;
  }
};

namespace {

constinit const RecvChan<Unit> kNeverDone;

CancelableContext derive(const Context& parent, CancelScope::Deadline deadline) {
  CancelableContext child{without_cancel(parent), {}};
  auto& scope = ContextAccess::scope(child.ctx);
  scope = CancelScope::create(ContextAccess::scope(parent).get(), deadline, {});
  ContextAccess::scope(child.cancel) = scope;
  return child;
}

}  // namespace

CancelableContext with_deadline(const Context& parent, Clock::time_point deadline) {
  return derive(parent, {deadline, deadline <= Clock::now()});
}

CancelableContext with_timeout(const Context& parent, Clock::duration timeout) {
  return derive(parent, {deadline_after(timeout), timeout <= Clock::duration::zero()});
}

Context with_value(const Context& parent, Ref<ContextValue> value) noexcept {
  Context child = parent;
  value->older = std::move(ContextAccess::values(child));
  ContextAccess::values(child) = std::move(value);
  return child;
}

void cancel_without_switching(CancelFunc cancel) {
  ContextAccess::scope(cancel)->cancel(absl::OkStatus());
}

StopFunc on_cancel(const Context& ctx, Ref<Job<>> job) {
  StopFunc stop;
  ContextAccess::scope(stop) =
      CancelScope::create(ContextAccess::scope(ctx).get(), {}, std::move(job));
  return stop;
}

StopFunc after_func(const Context& ctx, Ref<Job<>> job, std::source_location site) {
  schedule_point();
  return on_cancel(ctx, make_job([job = std::move(job), site]() mutable {
                     spawn_call<Fiber>(nullptr, site, [own = std::move(job)] { own->run(); });
                   }));
}

}  // namespace detail

const RecvChan<Unit>& Context::done() const& {
  return scope_ ? scope_->done() : detail::kNeverDone;
}

// Both are schedule points so that, in a simulation, a loop that polls lets its canceller run.
absl::Status Context::err() const {
  detail::schedule_point();
  return scope_ ? scope_->err() : absl::OkStatus();
}

absl::Status Context::cause() const {
  detail::schedule_point();
  return scope_ ? scope_->cause() : absl::OkStatus();
}

std::optional<Clock::time_point> Context::deadline() const noexcept {
  if (!scope_ || scope_->deadline() == detail::kNoDeadline) return std::nullopt;
  return scope_->deadline();
}

void CancelFunc::operator()() const { (*this)(absl::OkStatus()); }

void CancelFunc::operator()(const absl::Status& cause) const {
  const auto scope = scope_;  // whoever sees the context end may destroy this handle
  detail::schedule_point();
  if (scope) scope->cancel(cause);
  detail::schedule_point();
}

bool StopFunc::operator()() const {
  const auto scope = scope_;  // destroying the function may destroy this handle
  detail::schedule_point();
  return scope && scope->stop();
}

CancelableContext with_cancel(const Context& parent) { return detail::derive(parent, {}); }

Context without_cancel(const Context& parent) noexcept {
  Context child;
  detail::ContextAccess::values(child) = detail::ContextAccess::values(parent);
  return child;
}

}  // namespace goro
