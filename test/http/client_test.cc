// The client, against goro's server and against scripts.

#include <array>
#include <atomic>
#include <cerrno>
#include <string>
#include <utility>
#include <vector>

#include "sites.h"
#include "tls/certificates.h"

namespace goro::test {
namespace {

using HttpClientTest = OnBothNetworks;
GORO_TEST_ON_BOTH_NETWORKS(HttpClientTest);

void say_peer(ResponseWriter& w, Request& r) {
  if (r.path == "/flushed") w.flush();
  io::fprint(w, r.remote_address);
}

// Redirects to ?to= with ?status=, and otherwise describes the request.
void redirect_or_describe(ResponseWriter& w, Request& r) {
  const std::string body = io::read_all(r.body).value();
  if (r.query.has("to")) {
    return http::redirect(w, r, r.query.get("to"), std::stoi(r.query.get("status")));
  }
  io::fprint(w, r.method, " ", r.url, " [", body, "]");
  for (const char* name : {"Content-Type", "Authorization", "Cookie", "X-Plain"}) {
    if (r.headers.has(name)) io::fprint(w, " ", r.headers.get(name));
  }
}

std::string hop(int status, const std::string& to) {
  return absl::StrCat("/from/here?status=", status, "&to=", http::query_escape(to));
}

TEST_P(HttpClientTest, WritesARequest) {
  run([] {
    const ScriptedSite site([](const net::Conn& conn, int) {
      EXPECT_EQ(read_through(conn, "text"),
                "PUT /a%20b?q HTTP/1.1\r\nHost: name\r\nX: 1\r\n"
                "User-Agent: goro-http-client/1.1\r\nAuthorization: Basic dTpwQA==\r\n"
                "Content-Length: 4\r\n\r\ntext");
      io::fprint(conn, "HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.0 201\r\nY: 2\r\n\r\nto the end");
    });
    const auto response = http::Client().send(
        background(), {.method = "PUT",
                       .url = "http://u:p%40@" + site.url.substr(7) + "/a b?q#fragment",
                       .headers = {{"X", "1"}, {"Content-Length", "99"}, {"Host", "name"}},
                       .body = "text"});
    ASSERT_EQ(outcome_of(response), "201 to the end");
    EXPECT_EQ(response->headers.get("y"), "2");
    EXPECT_EQ(response->proto, "HTTP/1.0");
  });
}

TEST_P(HttpClientTest, RefusesABadRequestBeforeItConnects) {
  run([] {
    const http::Client client({.dial = [](const Context&, std::string_view) {
      return absl::InternalError("it connected");
    }});
    const std::string url = "http://127.0.0.1/";
    for (const Request& request :
         std::vector<Request>{{.url = url + "\r\nX: y"},
                              {.url = "ftp://127.0.0.1/"},
                              {.url = "http:///path"},
                              {.url = "/relative"},
                              {.method = "GET / HTTP/1.1\r\n", .url = url},
                              {.url = url, .headers = {{"X", "a\r\nY: b"}}},
                              {.url = url, .headers = {{"X: a\r\nY", "b"}}},
                              {.url = url, .headers = {{"X", std::string(70'000, 'x')}}},
                              {.url = url, .host = "a\r\nY: b"}}) {
      EXPECT_HAS(outcome_of(client.send(background(), request)), "INVALID_ARGUMENT");
    }
  });
}

TEST_P(HttpClientTest, AFailureNamesTheUrlWithoutItsPassword) {
  run([] {
    const std::string address = net::listen("tcp", "127.0.0.1:0")->address();
    const auto response = http::get(background(), "http://me:secret@" + address);
    EXPECT_HAS(outcome_of(response), "Get \"http://me:***@" + address + "\": dial tcp");
    EXPECT_EQ(net::error_number(response.status()), ECONNREFUSED);
  });
}

TEST_P(HttpClientTest, ReusesAConnectionOnlyAfterAWholeBody) {
  run([] {
    const auto more = make_chan<Unit>();
    const Site site([&](ResponseWriter& w, Request& r) {
      if (r.path != "/endless") return say_peer(w, r);
      w.flush();
      r.context().done().recv();
      more.send({});
    });
    const http::Client client;
    const auto peer = [&](const char* path) {
      return outcome_of(client.get(background(), site.url + path));
    };
    const std::string first = peer("/");
    EXPECT_EQ(peer("/flushed"), first);
    EXPECT_EQ(outcome_of(client.head(background(), site.url)), "200 ");
    EXPECT_EQ(peer("/"), first);

    EXPECT_TRUE(client.get(background(), site.url + "/endless").ok());
    more.recv();
    const std::string second = peer("/");
    EXPECT_NE(second, first);
    client.close_idle_connections();
    EXPECT_NE(peer("/"), second);
  });
}

TEST_P(HttpClientTest, SendsAndReceivesLongBodiesAtOnce) {
  run([] {
    // On loopback, more than the sockets hold.
    const int size = GetParam() ? 300'000 : fifth_under_tsan(12'000'000);
    const std::string text = counting_text(static_cast<std::size_t>(size));
    const Site site(stream_body);
    const http::Client client;
    for (const http::Body& body : {http::Body(text), http::Body(io::Buffer(text)),
                                   http::Body(io::Buffer(text), text.size())}) {
      EXPECT_TRUE(outcome_of(client.post(background(), site.url, "t", body)) == "200 " + text);
    }
  });
}

TEST_P(HttpClientTest, ReportsABodyThatFailsOrHasTheWrongLength) {
  run([] {
    const Site site(say_body);
    const auto post = [&](http::Body body) {
      return outcome_of(http::Client().post(background(), site.url, "t", std::move(body)));
    };
    EXPECT_HAS(post({io::Buffer("abc"), 4}), "Content-Length is 4, but the body has 3 bytes");
    EXPECT_HAS(post({io::Buffer("abc"), 2}), "Content-Length is 2, but the body has 3 bytes");
    const io::Pipe pipe = io::pipe();
    pipe.writer.close(absl::DataLossError("bad disk"));
    EXPECT_HAS(post(pipe.reader), "bad disk");
  });
}

TEST_P(HttpClientTest, TakesAnAnswerThatComesBeforeTheBodyIsSent) {
  run([] {
    const Site site(say_body, {.max_body_size = 10});
    const io::Pipe pipe = io::pipe();
    EXPECT_HAS(outcome_of(http::Client().post(background(), site.url, "t", {pipe.reader, 100})),
               "413 ");
  });
}

TEST_P(HttpClientTest, AContextEndsTheWaitForHeadersOrBody) {
  run([] {
    const auto entered = make_chan<Unit>();
    const Site site([&](ResponseWriter& w, Request& r) {
      if (r.path == "/body") w.flush();
      entered.send({});
      r.context().done().recv();
    });
    for (const char* path : {"/head", "/body"}) {
      const CancelableContext call = with_cancel(background());
      const Actor canceller(go([&] {
        entered.recv();
        call.cancel();
      }));
      EXPECT_HAS(outcome_of(http::get(call.ctx, site.url + path)), "context canceled");
    }
  });
}

TEST_P(HttpClientTest, AnInterruptedReadLosesNothingAndCloseEndsARead) {
  run([] {
    const auto resume = make_chan<Unit>();
    const Site site([&](ResponseWriter& w, Request& r) {
      w.flush();
      resume.recv();
      io::fprint(w, "x");
      w.flush();
      r.context().done().recv();
    });
    const http::Body body = http::get(background(), site.url).value().body;
    std::array<char, 8> buffer = {};
    const Fiber first = go([&] { EXPECT_THROW(body.read(buffer).IgnoreError(), Interrupted); });
    first.interrupt();
    first.join();
    resume.send({});
    EXPECT_EQ(body.read(buffer).value_or(0), 1U);
    const Actor second(go([&] { EXPECT_FALSE(body.read(buffer).ok()); }));
    yield();
    body.close();
  });
}

TEST_P(HttpClientTest, RetriesOnlyWhatIsSafeAndOnlyOnAReusedConnection) {
  run([] {
    // The first connection answers once, and then takes a request and closes after `last_words`.
    const auto retried = [](Request request, const std::string& last_words = "") {
      const ScriptedSite site([&](const net::Conn& conn, int number) {
        read_through(conn);
        io::fprint(conn, raw_ok(number == 0 ? "first" : "again"));
        if (number != 0) return void(Site::rest_of(conn));
        read_through(conn);
        io::fprint(conn, last_words);
      });
      const http::Client client;
      EXPECT_EQ(outcome_of(client.get(background(), site.url)), "200 first");
      request.url = site.url;
      return client.send(background(), request).ok();
    };
    EXPECT_TRUE(retried({.method = "GET"}));
    EXPECT_TRUE(retried({.method = "POST", .headers = {{"Idempotency-Key", "1"}}, .body = "x"}));
    EXPECT_FALSE(retried({.method = "POST"}));
    EXPECT_FALSE(retried({.method = "PUT"}));
    EXPECT_FALSE(retried({.method = "GET", .body = io::Buffer("x")}));
    EXPECT_FALSE(retried({.method = "GET"}, "HTTP/1.1 2"));

    const ScriptedSite rude([](const net::Conn& conn, int number) {
      EXPECT_EQ(number, 0);
      read_through(conn);
    });
    EXPECT_HAS(outcome_of(http::get(background(), rude.url)), "EOF");
  });
}

TEST_P(HttpClientTest, NoticesThatTheServerClosedAnIdleConnection) {
  run([] {
    const auto steps = make_chan<Unit>();
    const ScriptedSite site([&](const net::Conn& conn, int) {
      read_through(conn);
      io::fprint(conn, raw_ok("hi"));
      conn.close_write().IgnoreError();
      EXPECT_EQ(Site::rest_of(conn), "");
      steps.send({});
    });
    const http::Client client;
    for (int i = 0; i < 2; ++i, steps.recv()) {
      EXPECT_EQ(outcome_of(client.post(background(), site.url, "t", "")), "200 hi");
    }
  });
}

TEST_P(HttpClientTest, RefusesBadResponses) {
  run([] {
    std::string hints;
    for (int i = 0; i < 11; ++i) hints += "HTTP/1.1 103 Early Hints\r\n\r\n";
    const std::string ok = "HTTP/1.1 200 OK\r\n";
    for (const auto& bad : std::vector<std::pair<std::string, std::string>>{
             {"SSH-2.0-server\r\n", "bad response"},
             {ok + "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab", "bad response"},
             {ok + "Transfer-Encoding: gzip\r\n\r\n", "bad response"},
             {ok + "X: " + std::string(2000, 'x') + "\r\n\r\n", "headers exceed 1000 bytes"},
             {ok + "X: cut", "unexpected EOF"},
             {ok + "Content-Length: 3\r\n\r\nab", "unexpected EOF"},
             {ok + kChunked + "\r\n\r\n2\r\nab\r\n", "unexpected EOF"},
             {ok + kChunked + "\r\n\r\nzz\r\n", "bad chunk"},
             {hints + raw_ok(""), "too many 1xx"}}) {
      const ScriptedSite site([&](const net::Conn& conn, int) {
        read_through(conn);
        io::fprint(conn, bad.first);
      });
      EXPECT_HAS(outcome_of(http::Client({.max_header_size = 1000}).get(background(), site.url)),
                 bad.second);
    }
  });
}

TEST_P(HttpClientTest, FollowsRedirects) {
  run([] {
    const Site site(redirect_or_describe);
    const http::Client client;
    const auto post = [&](int status, http::Body body) {
      return client.post(background(), site.url + hop(status, "../end"), "t", std::move(body));
    };
    for (const int status : {301, 302, 303}) {
      EXPECT_EQ(outcome_of(post(status, "x")), "200 GET /end []");
    }
    for (const int status : {307, 308}) {
      EXPECT_EQ(outcome_of(post(status, "x")), "200 POST /end [x] t");
      EXPECT_EQ(post(status, io::Buffer("x")).value().status, status);
    }
    EXPECT_EQ(post(302, "").value().url, site.url + "/end");
    EXPECT_HAS(outcome_of(client.get(background(), site.url + hop(302, "file:///x"))),
               "unsupported protocol scheme");

    std::atomic<int> visits = 0;
    const Site loop([&](ResponseWriter& w, Request& r) {
      ++visits;
      http::redirect(w, r, "/", 302);
    });
    EXPECT_HAS(outcome_of(client.get(background(), loop.url)), "stopped after 10 redirects");
    EXPECT_EQ(visits, 10);
    EXPECT_EQ(
        outcome_of(http::Client({.max_redirects = 1}).get(background(), site.url + hop(302, "/"))),
        "200 GET / []");
    EXPECT_EQ(outcome_of(http::Client({.max_redirects = 0}).get(background(), loop.url)), "302 ");
  });
}

TEST_P(HttpClientTest, CredentialsStayWithTheirOrigin) {
  run([] {
    const Site home(redirect_or_describe);
    const Site away(redirect_or_describe);
    const auto visit = [&](const std::string& url, const http::Headers& headers) {
      return outcome_of(http::Client().send(background(), {.url = url, .headers = headers}));
    };
    const http::Headers secrets = {{"authorization", "key"}, {"Cookie", "c"}, {"X-Plain", "p"}};
    EXPECT_EQ(visit(home.url + hop(302, "/"), secrets), "200 GET / [] key c p");
    EXPECT_EQ(visit(home.url + hop(302, away.url), secrets), "200 GET / [] p");
    EXPECT_EQ(visit(home.url + hop(307, away.url + hop(307, home.url)), secrets), "200 GET / [] p");
    const std::string with_password = "http://u:p@" + home.address;
    EXPECT_EQ(visit(with_password + hop(302, "/"), {}), "200 GET / [] Basic dTpw");
    EXPECT_EQ(visit(with_password + hop(302, "//" + away.address), {}), "200 GET / []");
  });
}

TEST_P(HttpClientTest, Https) {
  const Authority ca;
  const tls::Config config = {.certificates = {ca.issue({"127.0.0.1"}).certificate},
                              .client_auth = tls::ClientAuth::verify_if_given,
                              .client_cas = ca.pool()};
  const tls::Certificate mine = ca.issue({}, {.common_name = "me"}).certificate;
  run([&] {
    const auto handler = [](ResponseWriter& w, Request& r) {
      static_cast<void>(r.context());
      r.method == "POST" ? stream_body(w, r)
                         : void(io::fprint(w, r.tls->peer_common_name, r.remote_address));
    };
    const Site site(handler, {}, &config);
    const http::Client client({.tls = {.certificates = {mine}, .root_cas = ca.pool()}});
    const std::string first = outcome_of(client.get(background(), site.url));
    EXPECT_HAS(first, "200 me127.0.0.1:");
    EXPECT_EQ(outcome_of(client.get(background(), site.url)), first);
    const std::string text = counting_text(100'000);
    EXPECT_TRUE(outcome_of(client.post(background(), site.url, "t", text)) == "200 " + text);

    const http::Client stranger({.tls = {.root_cas = Authority().pool()}});
    EXPECT_HAS(outcome_of(stranger.get(background(), site.url)), "UNAUTHENTICATED");
    const http::Client misled({.tls = {.root_cas = ca.pool(), .server_name = "other.test"}});
    EXPECT_HAS(outcome_of(misled.get(background(), site.url)), "UNAUTHENTICATED");
  });
}

using HttpSharingTest = Everywhere;
GORO_TEST_EVERYWHERE(HttpSharingTest);

TEST_P(HttpSharingTest, ManyCallersGetTheirOwnAnswers) {
  run([] {
    const Site site([](ResponseWriter& w, Request& r) {
      if (r.query.has("watch")) static_cast<void>(r.context());
      stream_body(w, r);
    });
    const http::Client client({.max_idle_connections = 5});
    std::vector<Actor> callers;
    for (int caller = 0; caller < 8; ++caller) {
      callers.push_back(spawn([&, caller] {
        for (int i = 0; i < scaled(100); ++i) {
          const std::string text = absl::StrCat(caller, " ", i);
          const auto body = i % 3 == 0 ? http::Body(io::Buffer(text)) : http::Body(text);
          const std::string url = site.url + (i % 2 == 0 ? "?watch" : "");
          ASSERT_EQ(outcome_of(client.post(background(), url, "t", body)), "200 " + text);
        }
      }));
    }
  });
}

}  // namespace
}  // namespace goro::test
