// Go's context package: cancellation, deadlines and values that follow a request.
//
//   auto [ctx, cancel] = goro::with_timeout(parent, 2s);
//   auto guard = goro::defer(cancel);
//   if (goro::select(goro::on_recv(answers, answer), goro::on_recv(ctx.done())) == 1) {
//     return ctx.err();
//   }
//
// A context costs no fiber. As in Go, dropping it does not cancel it: until it ends, its parent and
// its deadline keep it in memory, so call `cancel` once the work is over.
#pragma once

#include <chrono>
#include <optional>
#include <source_location>
#include <utility>

#include <absl/status/status.h>

#include <goro/chan.h>
#include <goro/clock.h>
#include <goro/detail/context_value.h>
#include <goro/detail/job.h>
#include <goro/detail/ref.h>

namespace goro {
namespace detail {
class CancelScope;
struct ContextAccess;
}  // namespace detail

// A cheap shared handle: copy it into lambdas. Default-constructed, it is background().
class Context {
 public:
  Context() = default;

  // Closed when the context ends. Nil if it never can. A named context lends its own handle, so
  // that polling writes nothing: copy that to keep it beyond the context.
  [[nodiscard]] const RecvChan<Unit>& done() const&;
  [[nodiscard]] RecvChan<Unit> done() const&& { return done(); }

  // OK until done() is closed, then kCancelled or kDeadlineExceeded for good.
  [[nodiscard]] absl::Status err() const;

  // What was given to the cancel() that ended it, here or in an ancestor. Otherwise err().
  [[nodiscard]] absl::Status cause() const;

  // The earliest deadline of this context and its ancestors.
  [[nodiscard]] std::optional<Clock::time_point> deadline() const noexcept;

  // The value of the nearest with_value() for `key`, or null if there is none or it is not a T. It
  // lives as long as this context.
  template <class T, detail::ContextKey Key>
  [[nodiscard]] const T* value(const Key& key) const {
    return detail::find_value<T>(values_.get(), key);
  }

  friend bool operator==(const Context&, const Context&) = default;

 private:
  friend struct detail::ContextAccess;

  detail::Ref<detail::CancelScope> scope_;
  detail::Ref<detail::ContextValue> values_;
};

// Ends a context and all that derive from it. Only the first call counts. Copies share the context,
// and a default-constructed one does nothing.
class CancelFunc {
 public:
  CancelFunc() = default;

  void operator()() const;
  // Also sets Context::cause(), unless `cause` is OK.
  void operator()(const absl::Status& cause) const;

 private:
  friend struct detail::ContextAccess;

  detail::Ref<detail::CancelScope> scope_;
};

// Calls off an after_func(). Returns whether that kept the function from starting; it does not wait
// for one that has started.
class StopFunc {
 public:
  StopFunc() = default;

  bool operator()() const;

 private:
  friend struct detail::ContextAccess;

  detail::Ref<detail::CancelScope> scope_;
};

struct [[nodiscard]] CancelableContext {
  Context ctx;
  CancelFunc cancel;
};

namespace detail {

CancelableContext with_deadline(const Context& parent, Clock::time_point deadline);
CancelableContext with_timeout(const Context& parent, Clock::duration timeout);
Context with_value(const Context& parent, Ref<ContextValue> value) noexcept;
StopFunc after_func(const Context& ctx, Ref<Job<>> job, std::source_location site);

// cancel(), but a simulation switches to no other fiber before the context has ended.
void cancel_without_switching(CancelFunc cancel);

// As after_func(), but `job` runs inside the call that cancels, or inside this one if `ctx` has
// ended. Only a deadline starts a fiber for it. It holds no lock, and must not throw.
StopFunc on_cancel(const Context& ctx, Ref<Job<>> job);

}  // namespace detail

// The root: it never ends and has no values.
[[nodiscard]] inline Context background() noexcept { return {}; }

// A child that ends when `cancel` is called or `parent` ends.
CancelableContext with_cancel(const Context& parent);

// The same, and it ends with kDeadlineExceeded after `timeout`.
template <class Rep, class Period>
CancelableContext with_timeout(const Context& parent, std::chrono::duration<Rep, Period> timeout) {
  return detail::with_timeout(parent, detail::to_clock_duration(timeout));
}

// The same, at `deadline`. A time on another clock is turned into a delay once, at the call.
template <class AnyClock, class Duration>
CancelableContext with_deadline(const Context& parent,
                                std::chrono::time_point<AnyClock, Duration> deadline) {
  if constexpr (std::is_same_v<AnyClock, Clock::time_point::clock>) {
    return detail::with_deadline(
        parent, Clock::time_point(detail::to_clock_duration(deadline.time_since_epoch())));
  } else {
    const std::chrono::duration<long double> since_epoch = deadline.time_since_epoch();
    return goro::with_timeout(parent, since_epoch - AnyClock::now().time_since_epoch());
  }
}

// A child that also carries `value`. Two keys match if they have the same type and are equal; an
// empty struct of your own makes a key that nobody else can use. C strings and string views, as
// keys or values, are stored as std::string.
//
//   struct UserKey {};
//   auto ctx = goro::with_value(parent, UserKey{}, User{"ada"});
//   const User* user = ctx.value<User>(UserKey{});
template <detail::ContextKey Key, class Value>
  requires std::constructible_from<detail::Kept<Value>, Value>
[[nodiscard]] Context with_value(const Context& parent, const Key& key, Value&& value) {
  return detail::with_value(parent, detail::make_value(key, std::forward<Value>(value)));
}

// A child that keeps the values of `parent`, but has no deadline and never ends.
[[nodiscard]] Context without_cancel(const Context& parent) noexcept;

// Starts `f` on a new fiber once `ctx` ends, in the runtime of whoever ends it.
template <detail::Storable F>
StopFunc after_func(const Context& ctx, F&& f,
                    std::source_location site = std::source_location::current()) {
  return detail::after_func(ctx, detail::make_job(std::forward<F>(f)), site);
}

}  // namespace goro
