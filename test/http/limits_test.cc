// The limits on sizes, and in virtual time those on slow peers.

#include <functional>
#include <string>

#include "sites.h"

namespace goro::test {
namespace {

Clock::duration time_of(const std::function<void()>& work) {
  const Clock::time_point start = Clock::now();
  work();
  return Clock::now() - start;
}

TEST(HttpLimitsTest, HeaderSize) {
  explore(5, [] {
    const std::string fitting = raw_get("/", "X: " + std::string(3000, 'x') + "\r\n");
    const Site site(say_path, {.max_header_size = fitting.size()});
    EXPECT_EQ(site.answer(fitting + fitting), raw_ok("/") + raw_ok("/"));
    EXPECT_HAS(site.answer("G" + fitting), "HTTP/1.1 431");
    EXPECT_HAS(Site(say_path).answer(raw_get("/" + std::string(66'000, 'x'))), "HTTP/1.1 431");
  });
}

TEST(HttpLimitsTest, BodySize) {
  explore(5, [] {
    const Site site(say_body, {.max_body_size = 3});
    EXPECT_EQ(site.answer(raw_post("Content-Length: 3", "abc")), raw_ok("abc"));
    EXPECT_EQ(site.answer(raw_post(kChunked, "3\r\nabc\r\n0\r\n\r\n")), raw_ok("abc"));
    EXPECT_HAS(site.answer(raw_post("Content-Length: 4", "")), "HTTP/1.1 413");
    EXPECT_HAS(site.answer(raw_post(kChunked, "3\r\nabc\r\n1\r\nd\r\n0\r\n\r\n")), "HTTP/1.1 413");
  });
}

TEST(HttpLimitsTest, SilentDrippingAndIdleClients) {
  explore(5, [] {
    const Site site(say_path);
    EXPECT_EQ(time_of([&] { Site::rest_of(site.connect()); }), 10s);

    const net::Conn dripping = site.connect("GET / HTTP/1.1\r\nX: ");
    const Fiber drip = go([&] {
      while (dripping.write("x").ok()) sleep_for(3s);
    });
    EXPECT_EQ(time_of([&] { Site::rest_of(dripping); }), 10s);
    drip.join();

    const net::Conn idle = site.connect(raw_get("/first"));
    read_through(idle, "/first");
    sleep_for(119s);
    const std::string path = "/" + std::string(1000, 'p');
    EXPECT_TRUE(idle.write(raw_get(path)).ok());
    EXPECT_EQ(time_of([&] { EXPECT_EQ(Site::rest_of(idle), raw_ok(path)); }), 2min);
  });
}

TEST(HttpLimitsTest, AStalledBody) {
  explore(5, [] {
    const std::string half = raw_post("Content-Length: 4", "ab");
    const Site site(say_body);
    const net::Conn conn = site.connect(half);
    sleep_for(59s);
    EXPECT_TRUE(conn.write("c").ok());
    EXPECT_EQ(time_of([&] { EXPECT_HAS(Site::rest_of(conn), "i/o timeout"); }), 1min);

    const Site strict(say_body, {.read_timeout = 5s});
    EXPECT_EQ(time_of([&] { Site::rest_of(strict.connect(half)); }), 5s);
    const Site indifferent(say_path);
    EXPECT_EQ(time_of([&] { EXPECT_HAS(Site::rest_of(indifferent.connect(half)), "200 OK"); }), 1s);
  });
}

TEST(HttpLimitsTest, AClientThatDoesNotRead) {
  for (const std::chrono::seconds limit : {0s, 5s}) {
    simulate(seed(), [&] {
      const auto failed = make_chan<absl::StatusCode>();
      const auto flood = [&](ResponseWriter& w, Request& r) {
        while (w.write(std::string(10'000, 'x')).ok()) {
        }
        EXPECT_FALSE(r.context().err().ok());
        failed.send(w.flush().code());
      };
      const Site site(flood, {.write_timeout = limit});
      const net::Conn conn = site.connect(raw_get("/"));
      EXPECT_EQ(time_of([&] { EXPECT_EQ(failed.recv(), absl::StatusCode::kDeadlineExceeded); }),
                limit == 0s ? 60s : limit);
    });
  }
}

TEST(HttpLimitsTest, ASlowHandlerIsNoSlowClient) {
  explore(5, [] {
    const Site site([](ResponseWriter& w, Request& r) {
      EXPECT_EQ(select(on_recv(r.context().done()), on_timeout(1h)), 1);
      say_body(w, r);
    });
    const net::Conn conn = site.connect(raw_post("Content-Length: 2", "hi"));
    EXPECT_EQ(Site::rest_of(conn), raw_ok("hi"));
  });
}

TEST(HttpLimitsTest, ShutdownWaitsOnlyBrieflyForAFirstRequest) {
  explore(5, [] {
    const Site site(say_path);
    const net::Conn silent = site.connect();
    const net::Conn late = site.connect();
    sleep_for(100ms);
    const Fiber client = go([&] {
      sleep_for(100ms);
      EXPECT_TRUE(late.write(raw_get("/late")).ok());
      EXPECT_HAS(Site::rest_of(late), "/late");
      late.close();
    });
    EXPECT_EQ(time_of([&] { EXPECT_TRUE(site.server.shutdown(background()).ok()); }), 400ms);
    client.join();
  });
}

TEST(HttpLimitsTest, SlowServers) {
  explore(5, [] {
    const Site site([](ResponseWriter& w, Request& r) {
      if (r.path == "/body") w.flush();
      r.context().done().recv();
    });
    const auto time_to_fail = [&](const http::Client& client, const char* path) {
      return time_of([&] {
        EXPECT_HAS(outcome_of(client.get(background(), site.url + path)), "DEADLINE_EXCEEDED");
      });
    };
    for (const char* path : {"/head", "/body"}) {
      EXPECT_EQ(time_to_fail(http::Client(), path), 5min);
      EXPECT_EQ(time_to_fail(http::Client({.timeout = 3s}), path), 3s);
    }
  });
}

TEST(HttpLimitsTest, ASlowUploadIsNoSlowServer) {
  explore(5, [] {
    const Site site(say_body);
    const io::Pipe pipe = io::pipe();
    const Fiber feeder = go([&] {
      for (int i = 0; i < 5; ++i, sleep_for(2s)) io::fprint(pipe.writer, i);
      pipe.writer.close();
    });
    const http::Client client({.stall_timeout = 3s});
    EXPECT_EQ(outcome_of(client.post(background(), site.url, "text/plain", pipe.reader)),
              "200 01234");
    feeder.join();
  });
}

TEST(HttpLimitsTest, AClientClosesIdleConnections) {
  explore(5, [] {
    const ScriptedSite site([](const net::Conn& conn, int) {
      read_through(conn);
      EXPECT_TRUE(conn.write(raw_ok("hi")).ok());
      EXPECT_EQ(time_of([&] { read_through(conn); }), 90s);
    });
    const http::Client client;
    EXPECT_EQ(outcome_of(client.get(background(), site.url)), "200 hi");
    sleep_for(1h);
  });
}

}  // namespace
}  // namespace goro::test
