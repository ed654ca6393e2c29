// Moving bytes over TCP and Unix streams.

#include <filesystem>
#include <memory>
#include <random>
#include <set>
#include <vector>

#include "sockets.h"

namespace goro::test {
namespace {

using StreamTest = NetTest;
GORO_TEST_EVERYWHERE(StreamTest);

std::string random_bytes(std::size_t size) {
  std::mt19937_64 random(seed());
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random());
  return bytes;
}

void reset(const net::Conn& conn) {
  const linger abort_on_close = {1, 0};
  setsockopt(conn.native_handle(), SOL_SOCKET, SO_LINGER, &abort_on_close, sizeof(linger));
  conn.close();
}

TEST_P(StreamTest, EchoesMoreThanTheBuffersHold) {
  static const std::string sent = random_bytes(kFlood);
  for (const std::string network : {"tcp4", "tcp6", "unix"}) {
    if (network == "tcp6" && !has_ipv6()) continue;
    run([&] {
      const Pair pair = narrow(network);
      const Actor echo = spawn([&] {
        EXPECT_EQ(must(net::copy(pair.server, pair.server)), sent.size());
        pair.server.close();
      });
      const Actor writer = spawn([&] {
        EXPECT_OK(pair.client.write(sent));
        EXPECT_OK(pair.client.close_write());
      });
      EXPECT_TRUE(read_to_end(pair.client) == sent) << network;
    });
  }
}

TEST_P(StreamTest, LosesNoWakeUpInManyRoundTrips) {
  run([] {
    std::vector<Actor> actors;
    for (std::size_t size = 1; size <= 8; ++size) {
      const Pair pair = connected(size % 4 == 0 ? "unix" : "tcp");
      actors.push_back(spawn([conn = pair.server] { EXPECT_OK(net::copy(conn, conn).status()); }));
      actors.push_back(spawn([conn = pair.client, size] {
        for (int i = 0; i < 200; ++i) {
          const std::string request(size, static_cast<char>(i));
          std::string response(size, '\0');
          EXPECT_OK(conn.write(request));
          EXPECT_OK(conn.read_full(response));
          ASSERT_EQ(response, request);
        }
      }));
    }
  });
}

TEST_P(StreamTest, ConcurrentWritesDoNotInterleave) {
  run([] {
    const Pair pair = narrow();
    std::vector<Actor> writers;
    for (const char letter : {'a', 'b', 'c', 'd'}) {
      writers.push_back(spawn_blocked(
          [&, letter] { EXPECT_OK(pair.client.write(std::string(kFlood, letter))); }));
    }
    std::set<char> letters;
    for (std::string block(kFlood, '\0'); letters.size() < writers.size();) {
      EXPECT_OK(pair.server.read_full(block));
      EXPECT_TRUE(block == std::string(kFlood, block[0]));
      letters.insert(block[0]);
    }
  });
}

TEST_P(StreamTest, OneEventServesEveryWaitingReaderAndAcceptor) {
  run([] {
    const Pair pair = connected();
    const net::Listener listener = listen_locally();
    std::vector<net::Conn> clients;
    std::atomic<int> sum = 0;
    {
      std::vector<Actor> waiting;
      for (int i = 0; i < 3; ++i) {
        waiting.push_back(spawn_blocked([&] { sum += read_once(pair.server, 1).at(0); }));
        waiting.push_back(spawn_blocked([&] { EXPECT_OK(listener.accept().status()); }));
      }
      EXPECT_OK(pair.client.write("\1\2\4"));
      for (int i = 0; i < 3; ++i) clients.push_back(must(net::dial("tcp", listener.address())));
    }
    EXPECT_EQ(sum, 7);
  });
}

TEST_P(StreamTest, SeesAnEndThatCameWithTheLastData) {
  run([] {
    for (const bool abruptly : {false, true}) {
      for (int i = 0; i < 20; ++i) {
        const Pair pair = connected();
        const Actor reader = spawn_blocked([&] {
          EXPECT_EQ(read_once(pair.server), "last");
          EXPECT_EQ(net::error_number(read_status(pair.server)), abruptly ? ECONNRESET : 0);
          EXPECT_EQ(read_once(pair.server), "");
        });
        EXPECT_OK(pair.client.write("last"));
        abruptly ? reset(pair.client) : pair.client.close();
      }
    }
  });
}

TEST_P(StreamTest, ReadsPastUrgentData) {
  run([] {
    const Pair pair = connected();
    const Actor reader = spawn_blocked([&] {
      std::string text(4, '\0');
      EXPECT_OK(pair.server.read_full(text));
      EXPECT_EQ(text, "abcd");
    });
    EXPECT_EQ(send(pair.client.native_handle(), "ab!", 3, MSG_OOB), 3);
    EXPECT_OK(pair.client.write("cd"));
  });
}

TEST_P(StreamTest, AResetFailsABlockedWriterWithoutSigpipe) {
  run([] {
    for (const char* network : {"tcp", "unix"}) {
      const Pair pair = narrow(network);
      const Actor writer = spawn_blocked([&] {
        EXPECT_TRUE(absl::IsUnavailable(pair.client.write(std::string(kFlood, 'x'))));
        const absl::Status status = pair.client.write("more");
        EXPECT_EQ(net::error_number(status), EPIPE);
        EXPECT_TRUE(mentions(status, ": broken pipe")) << status;
      });
      reset(pair.server);
    }
  });
}

TEST_P(StreamTest, HalfClosesEitherWay) {
  run([] {
    const Pair pair = connected();
    EXPECT_OK(pair.client.write("ask"));
    EXPECT_OK(pair.client.close_write());
    std::string too_much(4, '\0');
    EXPECT_TRUE(absl::IsOutOfRange(pair.server.read_full(too_much)));
    EXPECT_OK(pair.server.write("answer"));
    EXPECT_EQ(read_once(pair.client), "answer");

    const Actor reader = spawn_blocked([&] { EXPECT_EQ(read_once(pair.client), ""); });
    EXPECT_OK(pair.client.close_read());
  });
}

TEST_P(StreamTest, TheLastHandleCloses) {
  run([] {
    Pair pair = connected();
    net::Conn copy = std::exchange(pair.client, {});
    EXPECT_OK(copy.write("still open"));
    copy = {};
    EXPECT_EQ(read_to_end(pair.server), "still open");
  });
}

TEST_P(StreamTest, AHandleMayBeDestroyedOnceACallsEffectIsSeen) {
  run([] {
    for (int i = 0; i < 50; ++i) {
      Pair pair = connected();
      auto client = std::make_unique<net::Conn>(std::move(pair.client));
      auto server = std::make_unique<net::Conn>(std::move(pair.server));
      const Actor writer = spawn([&conn = *client] { EXPECT_OK(conn.write("x")); });
      EXPECT_EQ(read_once(*server), "x");
      const net::Conn keeps_it_open = *client;
      client.reset();

      const Actor closer = spawn([&conn = *server] { conn.close(); });
      EXPECT_TRUE(net::is_closed(read_status(*server)));
      server.reset();
    }
  });
}

TEST(StreamAcrossRuntimes, ASocketOutlivesTheRuntimeThatMadeIt) {
  const Pair pair = goro::run([] { return connected(); });
  std::thread other(
      [&] { goro::run([&] { EXPECT_EQ(must(net::copy(pair.server, pair.server)), 30U); }); });
  for (int i = 0; i < 10; ++i) {
    goro::run({.workers = 1}, [&] {
      EXPECT_OK(pair.client.write("abc"));
      EXPECT_EQ(read_once(pair.client), "abc");
    });
  }
  pair.client.close();
  other.join();
}

TEST(Handles, NilAndEmptyCallsAreHarmless) {
  const net::Conn nil;
  EXPECT_FALSE(nil);
  EXPECT_TRUE(mentions(nil.write("x"), "nil"));
  EXPECT_TRUE(mentions(read_status(nil), "nil"));
  EXPECT_TRUE(mentions(net::Listener().accept().status(), "nil"));
  EXPECT_TRUE(mentions(net::PacketConn().write_to("x", "127.0.0.1:0"), "nil"));
  nil.set_deadline({});
  nil.close();
  EXPECT_EQ(nil.native_handle(), -1);

  const Pair pair = connected();
  EXPECT_EQ(pair.client, net::Conn(pair.client));
  EXPECT_NE(pair.client, pair.server);
  EXPECT_OK(pair.client.write(""));
  EXPECT_EQ(must(pair.server.read({})), 0U);
}

TEST(UnixListener, OwnsItsFileAndNoOther) {
  const std::string path = testing::TempDir() + fresh_unix_address().substr(1);
  const net::Listener first = must(net::listen("unix", path));
  EXPECT_EQ(first.address(), path);
  EXPECT_EQ(net::error_number(net::listen("unix", path).status()), EADDRINUSE);
  EXPECT_EQ(must(net::dial("unix", path)).remote_address(), path);
  EXPECT_EQ(must(first.accept()).local_address(), path);
  EXPECT_TRUE(std::filesystem::exists(path));
  first.close();
  EXPECT_TRUE(absl::IsNotFound(net::dial("unix", path).status()));
  {
    const net::Listener second = must(net::listen("unix", path));
    first.close();
    EXPECT_TRUE(std::filesystem::exists(path));
  }
  EXPECT_FALSE(std::filesystem::exists(path));
}

net::LineReader reader_of(const std::string& text, std::size_t limit) {
  const Pair pair = connected("unix");
  EXPECT_OK(pair.client.write(text));
  return net::LineReader(pair.server, limit);
}

TEST(LineReader, SplitsAsGoDoes) {
  const std::string long_line(5000, 'x');
  net::LineReader input = reader_of("one\r\n\n" + long_line + "\na\rb\nlast\r", 5000);
  std::vector<std::string> lines;
  while (auto line = input.read_line()) lines.push_back(*line);
  EXPECT_EQ(lines, (std::vector<std::string>{"one", "", long_line, "a\rb", "last"}));
  EXPECT_OK(input.err());
}

TEST(LineReader, StopsAtTheLimitAndKeepsTheInput) {
  net::LineReader input = reader_of("1234\r\n12345\nrest", 4);
  EXPECT_EQ(input.read_line(), "1234");
  EXPECT_EQ(input.read_line(), std::nullopt);
  EXPECT_EQ(input.err(), absl::ResourceExhaustedError("line longer than 4 bytes"));
  std::string skipped(6, '\0');
  EXPECT_EQ(must(input.read(skipped)), 6U);
  EXPECT_EQ(skipped, "12345\n");
  EXPECT_EQ(input.read_line(), "rest");
}

TEST(LineReader, RefusesAnEndlessLineWithoutWaitingForItsEnd) {
  const Pair pair = connected();
  EXPECT_OK(pair.client.write(std::string(3000, 'x')));
  net::LineReader input(pair.server, 2000);
  EXPECT_EQ(input.read_line(), std::nullopt);
  EXPECT_TRUE(absl::IsResourceExhausted(input.err()));
}

TEST(LineReader, ResumesALineAfterATimeout) {
  const Pair pair = connected("unix");
  net::LineReader input(pair.server, 4);
  EXPECT_OK(pair.client.write("a\nhalf\r"));
  EXPECT_EQ(input.read_line(), "a");
  pair.server.set_read_deadline(Clock::now() + 1ms);
  EXPECT_EQ(input.read_line(), std::nullopt);
  EXPECT_TRUE(absl::IsDeadlineExceeded(input.err()));
  pair.server.set_read_deadline({});
  EXPECT_OK(pair.client.write("\n"));
  EXPECT_EQ(input.read_line(), "half");
  EXPECT_OK(input.err());
}

}  // namespace
}  // namespace goro::test
