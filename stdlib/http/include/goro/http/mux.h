// Go's ServeMux: a handler that picks another by method, host and path.
#pragma once

#include <string_view>

#include <goro/detail/ref.h>
#include <goro/http/handler.h>
#include <goro/http/message.h>

namespace goro::detail::http1 {
class Routes;
}  // namespace goro::detail::http1

namespace goro::http {

// A shared handle: copies have the same routes, and more may be added while it serves.
class Mux {
 public:
  Mux();
  Mux(const Mux&) = default;  // and no move, which would leave one without routes
  Mux& operator=(const Mux&) = default;
  ~Mux() = default;

  // A pattern is "[METHOD ][HOST]/PATH", as since Go 1.22:
  //
  //   "/about"              that path, with any method
  //   "GET /notes/{id}"     one segment, as r.path_value("id"); GET takes HEAD too
  //   "/files/{rest...}"    the rest of the path
  //   "/static/"            everything below
  //   "/static/{$}"         only "/static/" itself
  //   "example.com/"        only that host
  //
  // The most specific match wins. Throws Panic for a bad pattern, an empty handler, or a pattern
  // that overlaps an earlier one when neither is the more specific.
  void handle(std::string_view pattern, Handler handler) const;

  // Calls the handler that matches. Otherwise it answers 405 if another method would, or 404. It
  // redirects a path with "//", "." or ".." to its clean form, and "/static" to "/static/".
  void operator()(ResponseWriter& w, Request& r) const;

 private:
  detail::Ref<detail::http1::Routes> routes_;
};

}  // namespace goro::http
