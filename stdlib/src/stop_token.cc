#include <memory>

#include <goro/stop_token.h>

namespace goro {

CancelableContext with_stop_token(const Context& parent, const std::stop_token& token) {
  CancelableContext child = with_cancel(parent);
  if (token.stop_possible()) {
    // The job only owns the callback, which is so deregistered when the context ends.
    auto callback = std::make_unique<std::stop_callback<CancelFunc>>(token, child.cancel);
    detail::on_cancel(child.ctx, detail::make_job([owned = std::move(callback)] {}));
  }
  return child;
}

std::stop_token to_stop_token(const Context& ctx) {
  std::stop_source source;
  detail::on_cancel(ctx, detail::make_job([source]() mutable { source.request_stop(); }));
  return source.get_token();
}

}  // namespace goro
