// The patterns of a Mux, with no network.

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "sites.h"

namespace goro::test {
namespace {

class Recorder final : public ResponseWriter {
 public:
  http::Headers& headers() override { return headers_; }
  void set_status(int code) override { status_ = code; }
  [[nodiscard]] int status() const override { return status_; }
  absl::Status write(std::string_view data) override { return body.write(data); }
  const absl::Status& flush() override { return fine_; }

  io::Buffer body;

 private:
  http::Headers headers_;
  int status_ = 200;
  absl::Status fine_;
};

// Each handler tells its pattern and its wildcards.
http::Mux mux_of(const std::vector<std::string>& patterns) {
  http::Mux mux;
  for (const std::string& pattern : patterns) {
    mux.handle(pattern, [pattern](ResponseWriter& w, Request& r) {
      EXPECT_EQ(r.pattern, pattern);
      io::fprint(w, pattern);
      for (const auto& [name, value] : r.path_values) io::fprint(w, " ", name, "=", value);
    });
  }
  return mux;
}

std::string route(const http::Handler& handler, const std::string& url,
                  const std::string& method = "GET", const std::string& host = "h") {
  Request request = {.method = method, .url = url, .host = host};
  request.path = http::path_unescape(url.substr(0, url.find('?'))).value();
  Recorder w;
  handler(w, request);
  if (w.status() == 200) return w.body.str();
  return absl::StrCat(w.status(), " ", w.headers().get("Allow"), w.headers().get("Location"));
}

TEST(HttpMuxTest, TheMostSpecificWinsInAnyOrder) {
  std::vector<std::string> patterns = {"/", "/{$}", "/a/", "/a/{x}", "/a/b", "/a/{x}/c/{rest...}"};
  for (int turn = 0; turn < 2; ++turn, std::reverse(patterns.begin(), patterns.end())) {
    const http::Mux mux = mux_of(patterns);
    EXPECT_EQ(route(mux, "/"), "/{$}");
    EXPECT_EQ(route(mux, "/other"), "/");
    EXPECT_EQ(route(mux, "/a/"), "/a/");
    EXPECT_EQ(route(mux, "/a/b"), "/a/b");
    EXPECT_EQ(route(mux, "/a/z?q"), "/a/{x} x=z");
    EXPECT_EQ(route(mux, "/a/b/d"), "/a/");
    EXPECT_EQ(route(mux, "/a/b/c/"), "/a/{x}/c/{rest...} x=b rest=");
    EXPECT_EQ(route(mux, "/a/b/c/d/e/"), "/a/{x}/c/{rest...} x=b rest=d/e/");
  }
}

TEST(HttpMuxTest, DecodesEachSegmentOnce) {
  const http::Mux mux = mux_of({"/n/{name}", "/a%20b"});
  EXPECT_EQ(route(mux, "/n/x%2Fy+%2541"), "/n/{name} name=x/y+%41");
  EXPECT_EQ(route(mux, "/%6e/%2F"), "/n/{name} name=/");
  EXPECT_EQ(route(mux, "/a%20b"), "/a%20b");
  EXPECT_EQ(route(mux, "/n%2Fx"), "404 ");
  EXPECT_EQ(route(mux, "/n/"), "404 ");
}

TEST(HttpMuxTest, MethodsAndHosts) {
  const http::Mux mux =
      mux_of({"GET /x", "PUT /x", "/y", "GET /y", "HEAD /y", "POST /d/", "shop.test/x"});
  EXPECT_EQ(route(mux, "/x", "HEAD"), "GET /x");
  EXPECT_EQ(route(mux, "/x", "POST"), "405 GET, HEAD, PUT");
  EXPECT_EQ(route(mux, "/d", "GET"), "405 POST");
  EXPECT_EQ(route(mux, "/y", "HEAD"), "HEAD /y");
  EXPECT_EQ(route(mux, "/y", "GET"), "GET /y");
  EXPECT_EQ(route(mux, "/y", "PUT"), "/y");
  EXPECT_EQ(route(mux, "/x", "GET", "Shop.test:80"), "shop.test/x");
  EXPECT_EQ(route(mux, "/y", "GET", "shop.test"), "GET /y");
}

TEST(HttpMuxTest, RedirectsToTheCleanPath) {
  const http::Mux mux = mux_of({"/", "/tree/", "/both", "/both/"});
  EXPECT_EQ(route(mux, "/tree?q=1"), "307 /tree/?q=1");
  EXPECT_EQ(route(mux, "/both"), "/both");
  EXPECT_EQ(route(mux, "/a/../tree"), "307 /tree/");
  EXPECT_EQ(route(mux, "/a/./b/.."), "307 /a");
  EXPECT_EQ(route(mux, "/.hidden"), "/");
  // Neither may name another host.
  EXPECT_EQ(route(mux, "//other.test/"), "307 /other.test/");
  EXPECT_EQ(route(mux, "//\\other.test"), "307 /%5Cother.test");
}

TEST(HttpMuxTest, NestsUnderAPrefix) {
  const http::Handler outer = http::strip_prefix("/v1", mux_of({"/n/{name}"}));
  EXPECT_EQ(route(outer, "/v1/n/a%2Fb"), "/n/{name} name=a/b");
  EXPECT_EQ(route(outer, "/v2/n/a"), "404 ");
}

TEST(HttpMuxTest, RefusesBadAndConflictingPatterns) {
  for (const char* bad : {"", "x", "GET", "G(T /", "/{", "/a{x}", "/{}", "/{1}", "/{x}/{x}",
                          "/{x...}/a", "/{$}/a", "/a//b", "/a/../b", "{x}/a"}) {
    EXPECT_HAS(panic_of([&] { mux_of({bad}); }), "parsing") << bad;
  }
  for (const auto& pair : std::vector<std::vector<std::string>>{{"/a", "/a"},
                                                                {"/{x}", "/{y}"},
                                                                {"/a/", "/a/{rest...}"},
                                                                {"/a/{x}", "/{y}/b"},
                                                                {"GET /", "/a"},
                                                                {"/a/b/c", "GET /a/"},
                                                                {"HEAD /{x}", "GET /a"}}) {
    EXPECT_HAS(panic_of([&] { mux_of(pair); }), "conflicts with") << pair[0];
    EXPECT_HAS(panic_of([&] { mux_of({pair[1], pair[0]}); }), "conflicts with") << pair[0];
  }
  EXPECT_EQ(panic_of([] { mux_of({"GET /{x}", "/{$}", "a.test/{x}", "PUT /{x}"}); }), "no panic");
  EXPECT_EQ(panic_of([] { http::Mux().handle("/", nullptr); }), "http: nil handler");
}

}  // namespace
}  // namespace goro::test
