// The small handlers and helpers.

#include <string>
#include <utility>

#include <goro/detail/services.h>
#include <goro/http/handler.h>
#include <goro/http/url.h>

#include "codec.h"
#include "text.h"

namespace goro::http {

std::string status_text(int status) { return std::string(detail::http1::reason_phrase(status)); }

void error(ResponseWriter& w, std::string_view message, int status) {
  w.headers().erase("Content-Length");  // it was meant for another body
  w.headers().set("Content-Type", "text/plain; charset=utf-8");
  w.headers().set("X-Content-Type-Options", "nosniff");
  w.set_status(status);
  w.write(std::string(message) + "\n").IgnoreError();
}

void error(ResponseWriter& w, const absl::Status& failure, int status) {
  http::error(w, failure.message(), status);
}

void not_found(ResponseWriter& w, const Request&) { error(w, "404 page not found", 404); }

void redirect(ResponseWriter& w, const Request& r, std::string_view url, int status) {
  const Url here = {.path = detail::http1::escape_leftovers(r.url.substr(0, r.url.find('?')))};
  const absl::StatusOr<Url> there = url.starts_with('/') ? Url::parse(url) : here.resolve(url);
  w.headers().set("Location",
                  there.ok() ? there->to_string() : detail::http1::escape_leftovers(url));
  w.set_status(status);
}

Handler strip_prefix(std::string prefix, Handler handler) {
  if (!handler) detail::panic("http: nil handler");
  return [prefix = std::move(prefix), handler = std::move(handler)](ResponseWriter& w, Request& r) {
    if (!r.path.starts_with(prefix)) return not_found(w, r);
    Request inner = r;
    inner.path.erase(0, prefix.size());
    handler(w, inner);
  };
}

}  // namespace goro::http
