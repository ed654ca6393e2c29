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

void ContextValue::destroy() noexcept {
  for (ContextValue* entry = this; entry != nullptr;) {
    ContextValue* next = entry->older.leak();
    delete entry;
    entry = next != nullptr && next->release_was_last() ? next : nullptr;
  }
}

CancelableContext with_deadline(const Context& parent, Clock::time_point deadline) {
  const auto scope = CancelScope::create(ContextAccess::scope(parent).get(), deadline, {});
  CancelableContext child{without_cancel(parent), {}};
  ContextAccess::scope(child.ctx) = scope;
  ContextAccess::scope(child.cancel) = scope;
  return child;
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
      CancelScope::create(ContextAccess::scope(ctx).get(), kNoDeadline, std::move(job));
  return stop;
}

StopFunc after_func(const Context& ctx, Ref<Job<>> job, std::source_location site) {
  schedule_point();
  return on_cancel(ctx, make_job([job = std::move(job), site]() mutable {
                     spawn_call<Fiber>(nullptr, site, [own = std::move(job)] { own->run(); });
                   }));
}

}  // namespace detail

RecvChan<Unit> Context::done() const { return scope_ ? scope_->done() : nullptr; }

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
}

bool StopFunc::operator()() const {
  const auto scope = scope_;  // destroying the function may destroy this handle
  detail::schedule_point();
  return scope && scope->stop();
}

CancelableContext with_cancel(const Context& parent) {
  return detail::with_deadline(parent, detail::kNoDeadline);
}

Context without_cancel(const Context& parent) noexcept {
  Context child;
  detail::ContextAccess::values(child) = detail::ContextAccess::values(parent);
  return child;
}

}  // namespace goro
