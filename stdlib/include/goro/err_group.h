// Go's errgroup.Group: fibers that work on one task, and stop at the first error.
//
//   goro::ErrGroup group(ctx);
//   group.set_limit(8);
//   for (const auto& url : urls) group.go([url, ctx = group.context()] { return fetch(ctx, url);
//   }); absl::Status status = group.wait();
#pragma once

#include <concepts>
#include <cstdint>
#include <source_location>
#include <type_traits>
#include <utility>

#include <absl/status/status.h>

#include <goro/context.h>
#include <goro/detail/job.h>
#include <goro/detail/ref.h>

namespace goro {
namespace detail {

class Subtasks;

template <class F>
concept Subtask =
    Storable<F> && std::convertible_to<std::invoke_result_t<std::decay_t<F>&>, absl::Status>;

}  // namespace detail

class ErrGroup {
 public:
  // A group whose context is background(), so an error stops nobody.
  ErrGroup();
  // Go's errgroup.WithContext.
  explicit ErrGroup(const Context& parent);
  ErrGroup(const ErrGroup&) = delete;
  ErrGroup& operator=(const ErrGroup&) = delete;

  // If fibers still run, because wait() was skipped or interrupted, this cancels the context,
  // interrupts them and waits for them. So they may refer to whatever was declared before the
  // group.
  ~ErrGroup();

  // Cancelled by the first error, which is its cause(), or when wait() returns.
  [[nodiscard]] Context context() const noexcept;

  // At most `limit` functions run at once; negative means no limit. Throws Panic while any runs.
  void set_limit(std::int64_t limit);

  // Starts `f`, which returns an absl::Status, on a new fiber. At the limit it first waits, and
  // cannot be interrupted. An `f` that ends with Interrupted has failed with kCancelled.
  template <detail::Subtask F>
  void go(F&& f, std::source_location site = std::source_location::current()) {
    start(detail::make_job<absl::Status>(std::forward<F>(f)), site);
  }

  // The same, but at the limit it returns false and leaves `f` intact.
  template <detail::Subtask F>
  bool try_go(F&& f, std::source_location site = std::source_location::current()) {
    auto make = [&] { return detail::make_job<absl::Status>(std::forward<F>(f)); };
    return try_start([](void* erased) { return (*static_cast<decltype(make)*>(erased))(); }, &make,
                     site);
  }

  // Waits until every function has returned and is destroyed, and returns the first error. Throws
  // Interrupted, which leaves them running.
  absl::Status wait(std::source_location site = std::source_location::current());

 private:
  using Function = detail::Ref<detail::Job<absl::Status>>;

  void start(Function function, std::source_location site);
  bool try_start(Function (*make)(void*), void* argument, std::source_location site);

  detail::Ref<detail::Subtasks> subtasks_;
};

}  // namespace goro
