// A user's program that needs the optional libraries, and through them OpenSSL and goro.

#include <iostream>

#include <absl/strings/str_cat.h>

#include <goro/goro.h>
#include <goro/http.h>
#include <goro/io.h>
#include <goro/tls.h>

int main() {
  goro::run_main([] {
    goro::http::Mux mux;
    mux.handle("GET /hello/{name}", [](goro::http::ResponseWriter& w, goro::http::Request& r) {
      w.write(absl::StrCat("hello ", r.path_value("name"))).IgnoreError();
    });
    const goro::net::Listener listener = goro::net::listen("tcp", "127.0.0.1:0").value();
    goro::go([=] { goro::http::Server(mux).serve(listener).IgnoreError(); });

    const std::string url = absl::StrCat("http://", listener.address(), "/hello/world");
    auto response = goro::http::get(goro::background(), url);
    std::cout << goro::io::read_all(response.value().body).value() << '\n';
    return goro::tls::cert_pool("no certificate").ok() ? 1 : 0;
  });
}
