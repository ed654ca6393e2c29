// goro's side of bench/http/run: server ADDRESS [CERTIFICATE KEY]

#include <absl/strings/str_cat.h>

#include <goro/goro.h>
#include <goro/http.h>
#include <goro/io.h>
#include <goro/os.h>

namespace {

namespace http = goro::http;

absl::Status serve(int argc, char** argv) {
  if (argc != 2 && argc != 4) return absl::InvalidArgumentError("want ADDRESS [CERTIFICATE KEY]");
  http::Mux mux;
  mux.handle("GET /hello/{name}", [](http::ResponseWriter& w, http::Request& r) {
    w.headers().set("Content-Type", "text/plain");
    w.write(absl::StrCat("hello ", r.path_value("name"))).IgnoreError();
  });

  const auto listener = goro::net::listen("tcp", argv[1]);
  if (!listener.ok()) return listener.status();
  goro::io::println("listening on", listener->address());
  if (argc == 2) return http::Server(mux).serve(*listener);
  const auto certificate = goro::tls::load_key_pair(argv[2], argv[3]);
  if (!certificate.ok()) return certificate.status();
  const auto secure = goro::tls::listen(*listener, {.certificates = {*certificate}});
  return secure.ok() ? http::Server(mux).serve(*secure) : secure.status();
}

}  // namespace

int main(int argc, char** argv) {
  goro::run_main([=] {
    goro::io::fprintln(goro::os::std_err(), serve(argc, argv));
    return 1;
  });
}
