// Servers for the HTTP tests, and ways to talk to them.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>

#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <gtest/gtest.h>

#include <goro/detail/sanitizers.h>
#include <goro/goro.h>
#include <goro/http.h>
#include <goro/io.h>
#include <goro/net.h>

#include "support/everywhere.h"

namespace goro::test {

using namespace std::chrono_literals;
using http::Request;
using http::ResponseWriter;

#define EXPECT_HAS(text, part) EXPECT_PRED2(::goro::test::has_part, text, part)
#define EXPECT_LACKS(text, part) EXPECT_PRED2(::goro::test::lacks_part, text, part)
inline bool has_part(const std::string& text, const std::string& part) {
  return absl::StrContains(text, part);
}
inline bool lacks_part(const std::string& text, const std::string& part) {
  return !has_part(text, part);
}

// ThreadSanitizer makes work on bytes many times slower, and learns little from repeating it.
// AddressSanitizer gets all of it.
inline int fifth_under_tsan(int count) { return detail::tsan_present() ? count / 5 : count; }

// Runs a test on loopback, or in simulations, where the seed splits what is read.
class OnBothNetworks : public testing::TestWithParam<bool> {
 protected:
  static void run(const std::function<void()>& body) {
    GetParam() ? explore(fifth_under_tsan(5), body) : goro::run({.workers = 2}, body);
  }
};

#define GORO_TEST_ON_BOTH_NETWORKS(Suite)                                                    \
  INSTANTIATE_TEST_SUITE_P(On, Suite, testing::Bool(), [](const auto& test) -> std::string { \
    return test.param ? "Simulation" : "Loopback";                                           \
  })

// A server on loopback, for the length of a scope.
class Site {
 public:
  explicit Site(http::Handler handler, http::ServerOptions options = {},
                const tls::Config* secure = nullptr)
      : server(std::move(handler), logging_here(std::move(options))) {
    const net::Listener listener = net::listen("tcp", "127.0.0.1:0").value();
    address = listener.address();
    url = (secure != nullptr ? "https://" : "http://") + address;
    const auto wrapped =
        secure != nullptr ? tls::listen(listener, *secure).value() : tls::Listener();
    serving_ = go([own = server, listener, wrapped] {
      EXPECT_PRED1(http::is_server_closed, wrapped ? own.serve(wrapped) : own.serve(listener));
    });
  }
  Site(const Site&) = delete;
  Site& operator=(const Site&) = delete;
  ~Site() {
    server.close();
    EXPECT_EQ(server.shutdown(background()), absl::OkStatus());
    serving_.join();
  }

  [[nodiscard]] net::Conn connect(std::string_view first_words = "") const {
    const net::Conn conn = net::dial("tcp", address).value();
    if (!first_words.empty()) conn.write(first_words).IgnoreError();
    return conn;
  }

  // Sends `text` and ends the stream. Returns all that comes back, without its Date lines.
  [[nodiscard]] std::string answer(std::string_view text) const {
    const net::Conn conn = connect(text);
    conn.close_write().IgnoreError();
    return rest_of(conn);
  }

  static std::string rest_of(const net::Conn& conn) {
    const io::Buffer heard;
    io::copy(heard, conn).IgnoreError();
    std::string text = heard.str();
    for (std::size_t at = 0; (at = text.find("\r\nDate: ", at)) != std::string::npos;) {
      text.erase(at, text.find("\r\n", at + 2) - at);
    }
    return text;
  }

  const io::Buffer log;
  const http::Server server;
  std::string address;
  std::string url;

 private:
  http::ServerOptions logging_here(http::ServerOptions options) {
    options.error_log = [lines = log](std::string_view line) { io::fprintln(lines, line); };
    return options;
  }

  Fiber serving_;
};

// A server that runs `script` on each connection, with the connection's number from 0.
class ScriptedSite {
 public:
  explicit ScriptedSite(std::function<void(const net::Conn&, int)> script)
      : listener_(net::listen("tcp", "127.0.0.1:0").value()), url("http://" + listener_.address()) {
    fibers_.go([this, script = std::move(script)] {
      int count = 0;
      for (auto conn = listener_.accept(); conn.ok(); conn = listener_.accept()) {
        fibers_.go([script, own = *conn, number = count++] {
          script(own, number);
          own.close();
        });
      }
    });
  }
  ~ScriptedSite() {
    listener_.close();
    fibers_.wait();
  }

 private:
  const net::Listener listener_;
  WaitGroup fibers_;

 public:
  const std::string url;
};

// Reads up to and with `end`, and no further; or to the end of the stream.
inline std::string read_through(const net::Conn& conn, std::string_view end = "\r\n\r\n") {
  std::string text;
  for (char c = 0; !text.ends_with(end) && conn.read({&c, 1}).value_or(0) == 1;) text += c;
  return text;
}

inline std::string raw_get(const std::string& target, const std::string& more_headers = "") {
  return "GET " + target + " HTTP/1.1\r\nHost: h\r\n" + more_headers + "\r\n";
}

inline std::string raw_post(const std::string& framing, const std::string& body) {
  return "POST / HTTP/1.1\r\nHost: h\r\n" + framing + "\r\n\r\n" + body;
}

inline constexpr char kChunked[] = "Transfer-Encoding: chunked";

// What a server sends for a handler that writes `body`.
inline std::string raw_ok(const std::string& body) {
  return absl::StrCat("HTTP/1.1 200 OK\r\n",
                      body.empty() ? "" : "Content-Type: text/plain; charset=utf-8\r\n",
                      "Content-Length: ", body.size(), "\r\n\r\n", body);
}

inline void say_path(ResponseWriter& w, Request& r) { io::fprint(w, r.path); }

// Reads the whole body before it answers.
inline void say_body(ResponseWriter& w, Request& r) {
  const auto body = io::read_all(r.body);
  body.ok() ? void(io::fprint(w, *body)) : http::error(w, body.status(), 500);
}

inline void stream_body(ResponseWriter& w, Request& r) { io::copy(w, r.body).IgnoreError(); }

// "200 text", or the error of the call or of its body.
inline std::string outcome_of(const absl::StatusOr<http::Response>& response) {
  if (!response.ok()) return response.status().ToString(absl::StatusToStringMode::kWithNoExtraData);
  const auto body = io::read_all(response->body);
  return absl::StrCat(
      response->status, " ",
      body.ok() ? *body : body.status().ToString(absl::StatusToStringMode::kWithNoExtraData));
}

// Text in which a lost, repeated or moved piece shows.
inline std::string counting_text(std::size_t size) {
  std::string text;
  for (int i = 0; text.size() < size; ++i) absl::StrAppend(&text, i, " ");
  text.resize(size);
  return text;
}

}  // namespace goro::test
