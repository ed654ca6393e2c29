// Go's net/http, for HTTP/1.1. Link with goro-http.
//
//   http::Mux mux;
//   mux.handle("GET /hello/{name}", [](http::ResponseWriter& w, http::Request& r) {
//     io::fprintln(w, "hello", r.path_value("name"));
//   });
//   absl::Status status = http::Server(mux).serve(*net::listen("tcp", "127.0.0.1:8080"));
//
//   auto response = http::get(ctx, "http://127.0.0.1:8080/hello/ada");
//   if (response.ok()) io::copy(os::std_out(), response->body).IgnoreError();
#pragma once

#include <goro/http/client.h>
#include <goro/http/fields.h>
#include <goro/http/handler.h>
#include <goro/http/message.h>
#include <goro/http/mux.h>
#include <goro/http/server.h>
#include <goro/http/url.h>
