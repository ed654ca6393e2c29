// The ways in which a program ported from Go is likely to be spelt.

#include <unistd.h>

#include <functional>
#include <mutex>
#include <string>
#include <utility>

#include <absl/strings/numbers.h>

#include <goro/os.h>

#include "sites.h"
#include "tls/certificates.h"

namespace goro::test {
namespace {

struct Counter {
  void operator()(ResponseWriter& w, const Request&) {
    const std::lock_guard guard(mutex);
    io::fprint(w, ++count);
  }

  Mutex mutex;
  int count = 0;
};

struct UserKey {};

http::Handler with_user(http::Handler next) {
  return [next = std::move(next)](ResponseWriter& w, Request& r) {
    r.set_context(with_value(r.context(), UserKey{}, r.headers.get("User")));
    next(w, r);
  };
}

TEST(HttpPortingTest, HandlersOfEveryShape) {
  simulate(seed(), [] {
    Counter counter;
    http::Mux mux;
    mux.handle("/object", std::ref(counter));
    mux.handle("/function", http::not_found);
    mux.handle("/status", [](auto& w, auto&) { return w.write("returned"); });
    mux.handle("/double/{n}", [](ResponseWriter& w, Request& r) {
      int n = 0;
      if (!absl::SimpleAtoi(r.path_value("n"), &n)) {
        return http::error(w, absl::InvalidArgumentError("no number").message(), 400);
      }
      const io::Writer any = w;
      const io::BufferedWriter buffered(any);
      io::fprint(buffered, 2 * n);
    });
    mux.handle("/user", with_user([](ResponseWriter& w, Request& r) {
                 io::fprint(w, *r.context().value<std::string>(UserKey{}));
               }));
    const Site site(mux);
    const auto get = [&](const char* path) {
      Request request;
      request.url = site.url + path;
      request.headers.set("User", "ada");
      return outcome_of(http::Client().send(background(), request));
    };
    EXPECT_EQ(get("/object"), "200 1");
    EXPECT_EQ(get("/object"), "200 2");
    EXPECT_EQ(get("/function"), "404 404 page not found\n");
    EXPECT_EQ(get("/status"), "200 returned");
    EXPECT_EQ(get("/double/21"), "200 42");
    EXPECT_EQ(get("/double/x"), "400 no number\n");
    EXPECT_EQ(get("/user"), "200 ada");
  });
}

TEST(HttpPortingTest, AReverseProxyStreamsBothBodies) {
  explore(fifth_under_tsan(5), [] {
    const Site origin(stream_body);
    const http::Client client;
    const Site proxy([&](ResponseWriter& w, Request& r) {
      Request out = r;
      out.url = origin.url + r.url;
      const auto response = client.send(r.context(), out);
      if (!response.ok()) return http::error(w, response.status(), 502);
      w.headers() = response->headers;
      w.set_status(response->status);
      io::copy(w, response->body).IgnoreError();
    });
    for (const std::size_t size : {0U, 10U, 100'000U}) {
      const std::string text = counting_text(size);
      for (const http::Body& body : {http::Body(text), http::Body(io::Buffer(text))}) {
        EXPECT_TRUE(outcome_of(http::post(background(), proxy.url, "t", body)) == "200 " + text);
      }
    }
    origin.server.close();
    EXPECT_HAS(outcome_of(http::get(background(), proxy.url)), "502 Get ");
  });
}

TEST(HttpPortingTest, ListenAndServeReportsABadAddressAndCanBeInterrupted) {
  simulate(seed(), [] {
    EXPECT_EQ(http::listen_and_serve("no port", say_path).code(),
              absl::StatusCode::kInvalidArgument);
    const Fiber server = go([] { http::listen_and_serve("127.0.0.1:80", say_path).IgnoreError(); });
    sleep_for(1s);
    EXPECT_EQ(outcome_of(http::get(background(), "http://127.0.0.1/here")), "200 /here");
    server.interrupt();
    server.join();
    EXPECT_HAS(outcome_of(http::get(background(), "http://127.0.0.1/")), "connection refused");
  });
}

TEST(HttpPortingTest, ListenAndServeTlsTakesFiles) {
  const Authority ca;
  const Identity me = ca.issue({"127.0.0.1"});
  const std::string path = absl::StrCat(testing::TempDir(), "goro-http-identity-", getpid());
  const auto serve = [&] {
    return http::listen_and_serve_tls("127.0.0.1:443", path, path, say_path);
  };
  simulate(seed(), [&] {
    EXPECT_EQ(serve().code(), absl::StatusCode::kNotFound);
    ASSERT_TRUE(os::write_file(path, me.certificate_pem + me.key_pem).ok());
    const auto remove_it = defer([&] { unlink(path.c_str()); });
    const Fiber server = go([&] { serve().IgnoreError(); });
    sleep_for(1s);
    const http::Client client({.tls = {.root_cas = ca.pool()}});
    EXPECT_EQ(outcome_of(client.get(background(), "https://127.0.0.1/here")), "200 /here");
    server.interrupt();
    server.join();
  });
}

}  // namespace
}  // namespace goro::test
