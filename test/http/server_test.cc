// What a server puts on the wire, and how it shuts down.

#include <stdexcept>
#include <string>

#include "sites.h"

namespace goro::test {
namespace {

using HttpServerTest = OnBothNetworks;
GORO_TEST_ON_BOTH_NETWORKS(HttpServerTest);

TEST_P(HttpServerTest, DescribesTheRequest) {
  run([] {
    const Site site([](ResponseWriter& w, Request& r) {
      EXPECT_FALSE(r.remote_address.empty());
      io::fprintln(w, r.method, r.host, r.url, r.path, r.query.get("q"), r.proto,
                   r.headers.get("x-a"), r.headers.size());
    });
    EXPECT_EQ(site.answer(raw_get("/a%20b?q=c+d", "X-A:  1 \r\n") + raw_get("http://other?q=2")),
              raw_ok("GET h /a%20b?q=c+d /a b c d HTTP/1.1 1 1\n") +
                  raw_ok("GET other /?q=2 / 2 HTTP/1.1  0\n"));
    EXPECT_HAS(read_through(site.connect(raw_get("/"))), " GMT\r\n");
  });
}

TEST_P(HttpServerTest, AnswersPipelinedRequestsInOrderAndSkipsUnreadBodies) {
  run([] {
    const Site site(say_path);
    EXPECT_EQ(site.answer(raw_get("/1") + raw_post("Content-Length: 3", "abc") + "\r\n" +
                          raw_post(kChunked, "2;x=y\r\nab\r\n0\r\nT: v\r\n\r\n") + raw_get("/4")),
              raw_ok("/1") + raw_ok("/") + raw_ok("/") + raw_ok("/4"));
    EXPECT_LACKS(site.answer(raw_get("/1", "Connection: close\r\n") + raw_get("/2")), "/2");
  });
}

TEST_P(HttpServerTest, AnswersOptionsForTheWholeServerItself) {
  run([] {
    EXPECT_EQ(Site(say_path).answer("OPTIONS * HTTP/1.1\r\nHost: h\r\n\r\n" + raw_get("/next")),
              raw_ok("") + raw_ok("/next"));
  });
}

TEST(HttpSniffingTest, GuessesTheTypeThatGoDoes) {
  simulate(seed(), [] {
    const Site site(say_body);
    for (const auto& [body, type] : http::Values{{"<h1>Hello</h1>", "text/html; charset=utf-8"},
                                                 {"\n<!DOCTYPE html>", "text/html; charset=utf-8"},
                                                 {"<A href=x>", "text/html; charset=utf-8"},
                                                 {"<?xml version", "text/xml; charset=utf-8"},
                                                 {"<h1", "text/plain; charset=utf-8"},
                                                 {"<>", "text/plain; charset=utf-8"},
                                                 {"<bold>", "text/plain; charset=utf-8"},
                                                 {"{\"a\": 1}", "text/plain; charset=utf-8"},
                                                 {"\x89PNG\r\n\x1a\n", "image/png"},
                                                 {"a\x01", "application/octet-stream"}}) {
      EXPECT_EQ(http::post(background(), site.url, "t", body).value().headers.get("Content-Type"),
                type)
          << body;
    }
  });
}

TEST_P(HttpServerTest, StreamsBothWaysAtOnce) {
  run([] {
    const Site site([](ResponseWriter& w, Request& r) {
      for (const io::LineReader lines(r.body); auto line = lines.read_line(); w.flush()) {
        io::fprint(w, *line);
      }
    });
    const net::Conn conn = site.connect(raw_post(kChunked, "4\r\none\n\r\n"));
    EXPECT_HAS(read_through(conn), kChunked);
    EXPECT_EQ(read_through(conn, "one\r\n"), "3\r\none\r\n");
    EXPECT_TRUE(conn.write("4\r\ntwo\n\r\n0\r\n\r\n").ok());
    EXPECT_EQ(read_through(conn), "3\r\ntwo\r\n0\r\n\r\n");
  });
}

TEST_P(HttpServerTest, SendsNoBodyWhereThereIsNone) {
  run([] {
    const Site site([](ResponseWriter& w, Request& r) {
      if (r.path == "/204") w.set_status(204);
      if (r.path == "/flushed") w.flush();
      EXPECT_EQ(w.write(std::string(20'000, 'x')).ok(), r.path != "/204");
    });
    EXPECT_EQ(site.answer("HEAD / HTTP/1.1\r\nHost: h\r\n\r\n"
                          "HEAD /flushed HTTP/1.1\r\nHost: h\r\n\r\n" +
                          raw_get("/204")),
              "HTTP/1.1 200 OK\r\nContent-Type: text/plain; charset=utf-8\r\n"
              "Content-Length: 20000\r\n\r\n"
              "HTTP/1.1 200 OK\r\n\r\n"
              "HTTP/1.1 204 No Content\r\n\r\n");
  });
}

TEST_P(HttpServerTest, AsksForTheBodyOnlyIfItIsRead) {
  run([] {
    const std::string head = raw_post("Expect: 100-continue\r\nContent-Length: 2", "");
    const Site reading(say_body);
    const net::Conn conn = reading.connect(head);
    EXPECT_EQ(read_through(conn), "HTTP/1.1 100 Continue\r\n\r\n");
    EXPECT_TRUE(conn.write("hi").ok());
    EXPECT_HAS(read_through(conn, "\r\n\r\nhi"), "200 OK");

    const Site refusing(http::not_found);
    const std::string refusal = Site::rest_of(refusing.connect(head));
    EXPECT_TRUE(refusal.starts_with("HTTP/1.1 404")) << refusal;
    EXPECT_HAS(refusal, "Connection: close");
    EXPECT_HAS(reading.answer(raw_get("/", "Expect: a miracle\r\n")), "HTTP/1.1 417");
  });
}

TEST_P(HttpServerTest, SpeaksHttp10) {
  run([] {
    const Site site([](ResponseWriter& w, Request& r) {
      if (r.path == "/stream") w.flush();
      w.headers().set("Content-Type", "t");
      io::fprint(w, "hi");
    });
    const std::string start = "HTTP/1.0 200 OK\r\nContent-Type: t\r\nContent-Length: 2\r\n";
    EXPECT_EQ(Site::rest_of(site.connect("GET / HTTP/1.0\r\n\r\n")),
              start + "Connection: close\r\n\r\nhi");
    const std::string kept = " HTTP/1.0\r\nConnection: keep-alive\r\n\r\n";
    EXPECT_EQ(
        Site::rest_of(site.connect("GET /" + kept + "GET /stream" + kept)),
        start + "Connection: keep-alive\r\n\r\nhiHTTP/1.0 200 OK\r\nConnection: close\r\n\r\nhi");
  });
}

TEST_P(HttpServerTest, AThrowCostsOnlyItsRequest) {
  run([] {
    const Site site([](ResponseWriter& w, Request& r) {
      if (r.path == "/fine") return say_path(w, r);
      w.headers().set("X-Secret", "1");
      io::fprint(w, "half");
      if (r.path == "/late") w.flush();
      if (r.path == "/int") throw 1;
      throw std::runtime_error("broken");
    });
    const std::string text = site.answer(raw_get("/early") + raw_get("/int") + raw_get("/fine"));
    EXPECT_TRUE(text.starts_with("HTTP/1.1 500") && text.ends_with(raw_ok("/fine"))) << text;
    EXPECT_LACKS(text, "half");
    EXPECT_LACKS(text, "X-Secret");
    EXPECT_HAS(site.log.str(), "GET /early: broken");
    EXPECT_EQ(outcome_of(http::Client().get(background(), site.url + "/late")),
              "200 OUT_OF_RANGE: unexpected EOF");
  });
}

TEST_P(HttpServerTest, HoldsAHandlerToItsContentLength) {
  run([] {
    const Site site([](ResponseWriter& w, Request&) {
      w.headers().set("Content-Length", "4");
      EXPECT_TRUE(w.write("abc").ok());
      EXPECT_FALSE(w.write("de").ok());
      w.set_status(404);
    });
    const std::string text = site.answer(raw_get("/") + raw_get("/"));
    EXPECT_EQ(text.rfind("HTTP/1.1 200"), 0U);
    EXPECT_TRUE(text.ends_with("Content-Length: 4\r\nConnection: close\r\n\r\nabc")) << text;
    EXPECT_HAS(site.log.str(), "superfluous set_status(404)");
  });
}

TEST_P(HttpServerTest, AUsersTextAddsNoLine) {
  run([] {
    const Site site([](ResponseWriter& w, Request& r) {
      const std::string& text = r.query.get("t");
      w.headers().set("X-Value", text);
      w.headers().set(text, "name");
      w.headers().set("X-Long", std::string(70'000, 'x'));
      http::redirect(w, r, text, 302);
    });
    EXPECT_EQ(site.answer(raw_get("/?t=a%0d%0aSet-Cookie:%00b")),
              "HTTP/1.1 302 Found\r\nX-Value: a  Set-Cookie: b\r\n"
              "Location: a%0D%0ASet-Cookie:%00b\r\nContent-Length: 0\r\n\r\n");
    EXPECT_HAS(site.log.str(), "\"a\\r\\nSet-Cookie:\\x00");
  });
}

TEST_P(HttpServerTest, RefusesWhatIsMalformedOrAmbiguous) {
  run([] {
    const std::string end = "0\r\n\r\n";
    for (const http::Handler handler : {say_path, say_body}) {
      const Site site(handler);
      for (const std::string& bad : {
               std::string("nonsense\r\n"),
               std::string("GET / HTTP/1.1\r\n\r\n"),
               std::string("GET / HTTP/1.1\nHost: h\n\n"),
               std::string("GET / HTTP/2.0\r\nHost: h\r\n\r\n"),
               std::string("GET / HTTP/1.1\r\nHost: a b\r\n\r\n"),
               "POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n" + end,
               raw_get("/%zz"),
               raw_get("no-slash"),
               raw_get("/", "Host: second\r\n"),
               raw_get("/", "Name : value\r\n"),
               raw_get("/", "A: b\r\n folded\r\n"),
               raw_get("/", "A: b\rc\r\n"),
               raw_post("Content-Length: 1\r\nContent-Length: 2", "ab"),
               raw_post("Content-Length: 1, 1", "a"),
               raw_post("Content-Length: +1", "a"),
               raw_post("Content-Length: 9223372036854775808", ""),
               raw_post("Content-Length: 5\r\nTransfer-Encoding: chunked", end),
               raw_post("Transfer-Encoding: chunked\r\nContent-Length: 5", end),
               raw_post("Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked", end),
               raw_post("Transfer-Encoding: gzip", ""),
               raw_post("Transfer-Encoding: gzip, chunked", end),
               raw_post(kChunked, "x\r\n"),
               raw_post(kChunked, "1\r\nab\r\n" + end),
               raw_post(kChunked, "1;a=\"\n\"\r\na\r\n" + end),
               raw_post(kChunked, "1;a=\"open\r\na\r\n" + end),
               raw_post(kChunked, "1\r\na\r\n00;a=\"open\r\n\r\n"),
               raw_post(kChunked, "10000000000000000\r\n"),
               raw_post(kChunked, "1;" + std::string(20'000, 'x')),
           }) {
        const Note note(bad.substr(0, 100));
        // The stream stays open, so it is the server that ends it.
        const std::string text = Site::rest_of(site.connect(bad + raw_get("/next")));
        EXPECT_EQ(text.rfind("HTTP/1."), 0U) << text;
        EXPECT_HAS(text.substr(0, 13), " 400 ");
        EXPECT_HAS(text, "Connection: close\r\n");
      }
    }
  });
}

TEST_P(HttpServerTest, TheContextEndsWhenTheClientLeaves) {
  run([] {
    const auto events = make_chan<std::string>();
    const Site site([&](ResponseWriter&, Request& r) {
      const Context ctx = r.context();
      if (r.query.has("read")) io::read_all(r.body).IgnoreError();
      events.send(ctx.err().ToString());
      ctx.done().recv();
      events.send("left");
    });
    const std::string with_body = " HTTP/1.1\r\nHost: h\r\nContent-Length: 2\r\n\r\nhi";
    for (const auto& request : {raw_get("/"), "PUT /" + with_body, "PUT /?read" + with_body}) {
      const net::Conn conn = site.connect(request);
      EXPECT_EQ(events.recv(), "OK");
      conn.close();
      EXPECT_EQ(events.recv(), "left");
    }
  });
}

TEST_P(HttpServerTest, WatchingTheClientLosesNoInput) {
  run([] {
    const Site site([](ResponseWriter& w, Request& r) {
      static_cast<void>(r.context());
      yield();
      say_body(w, r);
    });
    std::string requests;
    std::string responses;
    for (std::size_t size = 0; size < 4000; size += 331) {
      requests += raw_post(absl::StrCat("Content-Length: ", size), counting_text(size));
      responses += raw_ok(counting_text(size));
    }
    EXPECT_TRUE(site.answer(requests) == responses);
  });
}

TEST_P(HttpServerTest, ARequestThatOutlivesItsHandlerIsHarmless) {
  run([] {
    Request kept;
    Fiber reader;
    {
      const Site site([&](ResponseWriter& w, Request& r) {
        kept = r;
        reader = go([body = r.body] { EXPECT_FALSE(io::read_all(body).ok()); });
        yield();
        w.flush();
      });
      read_through(site.connect(raw_post("Content-Length: 1000000", "some")), "\r\n0\r\n\r\n");
    }
    reader.join();
    EXPECT_EQ(io::read_all(kept.body).status().message(), "http: invalid Read on closed Body");
    EXPECT_EQ(kept.context().err().code(), absl::StatusCode::kCancelled);
  });
}

TEST_P(HttpServerTest, ShutdownFinishesRequestsAndClosesTheRest) {
  run([] {
    const auto gate = make_chan<Unit>();
    const Site site([&](ResponseWriter& w, Request& r) {
      for (int i = 0; i < 2 && r.path == "/slow"; ++i) gate.send({});
      say_path(w, r);
    });
    const net::Conn idle = site.connect(raw_get("/idle"));
    read_through(idle, "/idle");
    const net::Conn busy = site.connect(raw_get("/slow"));
    gate.recv();

    const auto [soon, cancel] = with_timeout(background(), 1ms);
    EXPECT_EQ(site.server.shutdown(soon).code(), absl::StatusCode::kDeadlineExceeded);
    EXPECT_EQ(Site::rest_of(idle), "");
    EXPECT_FALSE(net::dial("tcp", site.address).ok());
    gate.recv();
    EXPECT_HAS(Site::rest_of(busy), "Connection: close\r\n\r\n/slow");
    busy.close();
    EXPECT_EQ(site.server.shutdown(background()), absl::OkStatus());
    EXPECT_PRED1(http::is_server_closed, site.server.serve(*net::listen("tcp", "127.0.0.1:0")));
  });
}

TEST_P(HttpServerTest, CloseEndsTheContextsOfHandlers) {
  run([] {
    const auto entered = make_chan<Unit>();
    const Site site([&](ResponseWriter&, Request& r) {
      entered.close();
      r.context().done().recv();
    });
    const net::Conn conn = site.connect(raw_get("/"));
    entered.recv();
    site.server.close();
    EXPECT_EQ(Site::rest_of(conn), "");
  });
}

TEST(HttpRuntimeTest, TheEndOfARuntimeClosesItsConnections) {
  net::Conn idle;
  net::Conn busy;
  goro::run({.workers = 2, .shutdown_grace = 60s}, [&] {
    const net::Listener listener = net::listen("tcp", "127.0.0.1:0").value();
    const http::Server server([](ResponseWriter& w, Request& r) {
      w.flush();
      if (r.path == "/busy") select(on_recv(r.context().done()));
    });
    go([=] { server.serve(listener).IgnoreError(); });
    idle = net::dial("tcp", listener.address()).value();
    busy = net::dial("tcp", listener.address()).value();
    EXPECT_TRUE(idle.write(raw_get("/")).ok() && busy.write(raw_get("/busy")).ok());
    read_through(idle, "\r\n0\r\n\r\n");
    read_through(busy);
  });
  EXPECT_EQ(Site::rest_of(idle), "");
  EXPECT_EQ(Site::rest_of(busy), "");
}

}  // namespace
}  // namespace goro::test
