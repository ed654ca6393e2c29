// Go's defer statement.
#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

#include <goro/detail/requirements.h>

namespace goro {
namespace detail {

template <class F>
class [[nodiscard]] Deferred {
 public:
  explicit Deferred(F action) : action_(std::move(action)) {}
  Deferred(const Deferred&) = delete;
  Deferred& operator=(const Deferred&) = delete;
  // The action may wait, and so be interrupted, or panic.
  ~Deferred() noexcept(false) { action_(); }

 private:
  F action_;
};

}  // namespace detail

// Runs `action` when the returned guard leaves its scope, however that happens:
//
//   auto guard = goro::defer([&] { results.close(); });
template <class F>
  requires std::invocable<std::decay_t<F>&>
[[nodiscard]] auto defer(F&& action) {
  return detail::Deferred<std::decay_t<F>>(std::forward<F>(action));
}

}  // namespace goro
