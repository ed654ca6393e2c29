// The bridge between contexts and std::stop_token.
//
// Both are templates so that the token's atomics are compiled with the program, where
// ThreadSanitizer sees them, and only if it uses them.
#pragma once

#include <concepts>
#include <memory>
#include <stop_token>

#include <goro/context.h>

namespace goro {

// A child of `parent` that also ends, with kCancelled, when `token` is asked to stop. Until it
// ends, the token keeps it in memory.
template <std::same_as<std::stop_token> Token>
CancelableContext with_stop_token(const Context& parent, const Token& token) {
  CancelableContext child = with_cancel(parent);
  if (token.stop_possible()) {
    // A std::stop_callback takes its thread for its caller. So no fiber switch may come between its
    // start and its destruction, which is the first job to run when the context ends.
    auto end = [cancel = child.cancel] { detail::cancel_without_switching(cancel); };
    auto callback = std::make_unique<std::stop_callback<decltype(end)>>(token, std::move(end));
    detail::on_cancel(child.ctx,
                      detail::make_job([owned = std::move(callback)]() mutable { owned.reset(); }));
  }
  return child;
}

// A token that is asked to stop when `ctx` ends: inside the cancel() call, or just after the
// deadline. Each one is kept until then, so make one per context and copy it.
template <std::same_as<std::stop_source> Source = std::stop_source>
[[nodiscard]] std::stop_token to_stop_token(const Context& ctx) {
  Source source;
  detail::on_cancel(ctx, detail::make_job([source]() mutable { source.request_stop(); }));
  return source.get_token();
}

}  // namespace goro
