// Against other implementations, on loopback: curl, wrk, openssl, and Go as client and as server.
// GO_PEER names the program built from peer.go.

#include <atomic>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include <goro/os.h>

#include "sites.h"
#include "tls/certificates.h"

namespace goro::test {
namespace {

// The same routes as peer.go's server.
http::Mux peer_routes() {
  http::Mux mux;
  mux.handle("GET /hello/{name}",
             [](ResponseWriter& w, Request& r) { io::fprint(w, "hello ", r.path_value("name")); });
  mux.handle("POST /echo", say_body);
  mux.handle("/stream", [](ResponseWriter& w, Request&) {
    for (int i = 0; i < 3; ++i, w.flush()) io::fprint(w, i);
  });
  mux.handle("/moved", [](ResponseWriter& w, Request& r) { http::redirect(w, r, "/echo", 307); });
  mux.handle("/peer", [](ResponseWriter& w, Request& r) { io::fprint(w, r.remote_address); });
  return mux;
}

class HttpPeerTest : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_NE(mkdtemp(directory_.data()), nullptr);
    ASSERT_TRUE(os::write_file(file("ca"), ca_.pem()).ok());
    ASSERT_TRUE(os::write_file(file("identity"), me_.certificate_pem + me_.key_pem).ok());
  }
  void TearDown() override { std::filesystem::remove_all(directory_); }

  [[nodiscard]] std::string file(const char* name) const { return directory_ + "/" + name; }

  static std::string go_peer() {
    const char* path = std::getenv("GO_PEER");
    return path != nullptr ? path : "";
  }

  // Its output, or why it failed.
  static std::string output_of(std::vector<std::string> args, const std::string& input = "") {
    const auto [ctx, cancel] = with_timeout(background(), 60s);
    const auto at_exit = defer(cancel);
    const auto text = os::output(ctx, {.args = std::move(args), .std_in = io::Buffer(input)});
    return text.ok() ? *text : text.status().ToString();
  }

  void with_and_without_tls(const std::function<void(const Site&)>& check) {
    goro::run({.workers = 2}, [&] {
      check(Site(peer_routes()));
      check(Site(peer_routes(), {}, &config_));
    });
  }

  std::string directory_ = testing::TempDir() + "goro-http-XXXXXX";
  const Authority ca_;
  const Identity me_ = ca_.issue({"127.0.0.1"});
  const tls::Config config_ = {.certificates = {me_.certificate}};
};

TEST_F(HttpPeerTest, Curl) {
  with_and_without_tls([&](const Site& site) {
    const auto curl = [&](std::vector<std::string> args, const std::string& input = "") {
      args.insert(args.begin(), {"curl", "-q", "-sS", "--noproxy", "*", "--cacert", file("ca")});
      return output_of(args, input);
    };
    EXPECT_EQ(curl({"-w", " %{num_connects} ", site.url + "/hello/a%20b", site.url + "/stream"}),
              "hello a b 1 012 0 ");
    EXPECT_EQ(curl({"--http1.0", site.url + "/stream"}), "012");
    EXPECT_HAS(curl({"--head", site.url + "/hello/x"}), "Content-Length: 7\r\n");
    EXPECT_HAS(curl({"-i", site.url + "/echo"}), "405 Method Not Allowed\r\nAllow: POST\r\n");
    EXPECT_EQ(curl({"-L", "-d", "kept", site.url + "/moved"}), "kept");
    // A chunked upload, for which curl waits to be asked.
    const std::string text = counting_text(200'000);
    EXPECT_TRUE(curl({"-X", "POST", "-T", "-", "--expect100-timeout", "100", site.url + "/echo"},
                     text) == text);
  });
}

TEST_F(HttpPeerTest, Wrk) {
  goro::run({.workers = 2}, [] {
    std::atomic<long> handled = 0;
    const Site site([&](ResponseWriter& w, Request& r) {
      ++handled;
      say_path(w, r);
    });
    const std::string report =
        output_of({"wrk", "-t1", "-c20", "-d1s", "--timeout", "60s", site.url});
    const std::size_t phrase = report.find(" requests in ");
    ASSERT_NE(phrase, std::string::npos) << report;
    EXPECT_GE(handled, std::stol(report.substr(report.rfind('\n', phrase))));
    EXPECT_LACKS(report, "Socket errors");
    EXPECT_LACKS(report, "Non-2xx");
  });
}

TEST_F(HttpPeerTest, OpensslClient) {
  goro::run({.workers = 2}, [&] {
    const Site site(peer_routes(), {}, &config_);
    for (const char* version : {"-tls1_2", "-tls1_3"}) {
      // It fails if the stream ends without a close_notify.
      const std::string text =
          output_of({"openssl", "s_client", "-quiet", version, "-verify_return_error", "-CAfile",
                     file("ca"), "-connect", site.address},
                    raw_get("/hello/one") + raw_get("/hello/two", "Connection: close\r\n"));
      EXPECT_HAS(text, "\r\n\r\nhello oneHTTP/1.1 200 OK\r\n");
      EXPECT_TRUE(text.ends_with("\r\n\r\nhello two")) << text;
    }
  });
}

TEST_F(HttpPeerTest, GoClient) {
  if (go_peer().empty()) GTEST_SKIP() << "GO_PEER is not set: Go is not installed";
  with_and_without_tls([&](const Site& site) {
    EXPECT_EQ(output_of({go_peer(), "client", file("ca"), site.url}),
              "get 200 hello a/b\nhead 200 \nstream 200 012\nredirect 200 kept\n"
              "missing 404 404 page not found\n\nupload true\nreused true\n");
  });
}

TEST_F(HttpPeerTest, GoServer) {
  if (go_peer().empty()) GTEST_SKIP() << "GO_PEER is not set: Go is not installed";
  goro::run({.workers = 2}, [&] {
    const auto [ctx, cancel] = with_timeout(background(), 60s);
    const os::Process peer =
        os::start(ctx, {.args = {go_peer(), "server", file("identity")}, .std_out = os::piped})
            .value();
    const auto at_exit = defer([&peer, stop = cancel] {
      stop();
      peer.wait().IgnoreError();
    });
    const io::LineReader urls(peer.std_out());
    const http::Client client({.tls = {.root_cas = ca_.pool()}});
    for (const char* scheme : {"http:", "https:"}) {
      const std::string url = urls.read_line().value_or("");
      ASSERT_TRUE(url.starts_with(scheme)) << url;
      const std::string first = outcome_of(client.get(ctx, url + "/peer"));
      EXPECT_EQ(outcome_of(client.get(ctx, url + "/hello/a b")), "200 hello a b");
      EXPECT_EQ(outcome_of(client.head(ctx, url + "/hello/x")), "200 ");
      EXPECT_EQ(outcome_of(client.get(ctx, url + "/stream")), "200 012");
      EXPECT_EQ(outcome_of(client.post(ctx, url + "/moved", "t", "kept")), "200 kept");
      EXPECT_EQ(outcome_of(client.get(ctx, url + "/peer")), first);
      const std::string text = counting_text(200'000);
      for (const http::Body& body : {http::Body(text), http::Body(io::Buffer(text))}) {
        EXPECT_TRUE(outcome_of(client.post(ctx, url + "/echo", "t", body)) == "200 " + text);
      }
    }
  });
}

}  // namespace
}  // namespace goro::test
