// Reading and writing, also over connections that split, cut and corrupt the bytes.

#include <limits>
#include <memory>
#include <optional>
#include <stdexcept>

#include <goro/detail/services.h>

#include "pairs.h"

namespace goro::test {
namespace {

using TlsStreamTest = NetTest;
GORO_TEST_EVERYWHERE(TlsStreamTest);

TEST_P(TlsStreamTest, BothSidesReadWhileTheyWrite) {
  run([] {
    std::mt19937_64 random(seed());
    const std::string data = random_bytes(random, kFlood);
    for (const tls::Version version : kVersions) {
      // All four start the handshake, and neither write fits until the other side reads.
      const TlsPair pair(client_config(version), server_config(), narrow());
      std::vector<Actor> actors;
      for (const tls::Conn& conn : {pair.client, pair.server}) {
        actors.push_back(spawn([&, conn] {
          EXPECT_OK(conn.write(data));
          EXPECT_OK(conn.close_write());
          EXPECT_EQ(conn.write("late").message(), "tls: protocol is shutdown");
        }));
        actors.push_back(spawn([&, conn] { EXPECT_TRUE(must(io::read_all(conn)) == data); }));
      }
    }
  });
}

TEST_P(TlsStreamTest, WritesAreNotInterleaved) {
  run([] {
    const TlsPair pair(client_config(), server_config(), narrow());
    std::vector<Actor> writers;
    for (const char letter : {'a', 'b', 'c', 'd'}) {
      writers.push_back(
          spawn([&, letter] { EXPECT_OK(pair.client.write(std::string(200'000, letter))); }));
    }
    for (std::size_t index = 0; index < writers.size(); ++index) {
      std::string piece(200'000, '\0');
      EXPECT_OK(io::read_full(pair.server, piece));
      EXPECT_EQ(piece.find_first_not_of(piece[0]), std::string::npos);
    }
  });
}

TEST_P(TlsStreamTest, AReadOutlivesATimeoutAndAWriteDoesNot) {
  run([] {
    const TlsPair pair(client_config(), server_config(), narrow());
    pair.establish();
    pair.client.set_deadline(Clock::now() + 1ms);
    EXPECT_TRUE(absl::IsDeadlineExceeded(io::read_all(pair.client).status()));
    EXPECT_TRUE(absl::IsDeadlineExceeded(pair.client.write(std::string(kFlood, 'x'))));
    pair.client.set_deadline({});
    EXPECT_TRUE(absl::IsDeadlineExceeded(pair.client.write("x")));
    EXPECT_OK(pair.server.write("still here"));
    EXPECT_EQ(one_read(pair.client), "still here");
  });
}

TEST_P(TlsStreamTest, CloseEndsWaitingCallsAndAnUnfinishedWriteShows) {
  run([] {
    const TlsPair pair(client_config(), server_config(), narrow());
    pair.establish();
    {
      const Actor reader =
          spawn_blocked([&] { EXPECT_TRUE(net::is_closed(io::read_all(pair.client).status())); });
      const Actor writer = spawn_blocked(
          [&] { EXPECT_TRUE(net::is_closed(pair.client.write(std::string(kFlood, 'x')))); });
      EXPECT_EQ(one_read(pair.server, 1), "x");
      pair.client.close();
    }
    EXPECT_TRUE(net::is_closed(pair.client.write("x")));
    EXPECT_EQ(io::read_all(pair.server).status(), absl::OutOfRangeError("unexpected EOF"));
  });
}

TEST(TlsEndTest, OnlyAnEndThatWasMeantIsClean) {
  const auto received = [](const std::function<void(TlsPair&)>& end) {
    TlsPair pair;
    pair.establish();
    EXPECT_OK(pair.server.write("all"));
    end(pair);
    pair.plain.server.close();
    const auto text = io::read_all(pair.client);
    return text.ok() ? *text : std::string(text.status().message());
  };
  EXPECT_EQ(received([](TlsPair& pair) { pair.server.close(); }), "all");
  EXPECT_EQ(received([](TlsPair& pair) { pair.server = {}; }), "all");
  EXPECT_EQ(received([](TlsPair& /*pair*/) {}), "unexpected EOF");
  EXPECT_EQ(received([](TlsPair& pair) {
              const auto fail = [&] {
                const tls::Conn last = std::move(pair.server);
                throw std::runtime_error("half-way");
              };
              EXPECT_THROW(fail(), std::runtime_error);
            }),
            "unexpected EOF");
}

TEST(TlsEndTest, RunsOverItself) {
  run([] {
    const TlsPair outer;
    const Fiber server =
        go([&] { EXPECT_OK(tls::server(outer.server, server_config()).write("in")); });
    EXPECT_EQ(must(io::read_all(tls::client(outer.client, client_config()))), "in");
    server.join();
  });
}

TEST(SimulatedTlsTest, DialsInMemoryAndASeedReplays) {
  const tls::Config server = server_config();
  const tls::Config client = client_config();
  const std::string text(40'000, 'x');
  // Two runs that differ anywhere take different amounts of the seed's numbers.
  const auto story = [&](std::uint64_t which) {
    return simulate(which, [&] {
      const tls::Listener listener = must(tls::listen("tcp", "127.0.0.1:0", server));
      go([&text, listener] { EXPECT_OK(must(listener.accept()).write(text)); });
      const tls::Conn conn = must(tls::dial("tcp", listener.address(), client));
      EXPECT_TRUE(must(io::read_all(conn)) == text);
      return detail::random_below(1U << 30);
    });
  };
  for (std::uint64_t offset = 0; offset < 10; ++offset) {
    EXPECT_EQ(story(seed() + offset), story(seed() + offset));
  }
}

TEST(TlsDeadlineTest, LimitsAHandshakeThatNobodyAnswers) {
  const TlsPair pair;
  pair.server.set_deadline(Clock::now() + 1ms);
  EXPECT_TRUE(absl::IsDeadlineExceeded(pair.server.handshake()));
}

using InterruptedTlsTest = NetTest;
GORO_TEST_ON_FIBERS(InterruptedTlsTest);

TEST_P(InterruptedTlsTest, AHandshakeAndAReadCarryOn) {
  run([] {
    const TlsPair pair(client_config(), server_config(), narrow());
    expect_interruptible([&] { pair.client.handshake().IgnoreError(); });
    pair.establish();
    const Fiber first = go_blocked([&] { EXPECT_EQ(one_read(pair.client), "a"); });
    expect_interruptible([&] { one_read(pair.client); });
    EXPECT_OK(pair.server.write("a"));
    first.join();

    const Fiber writer = go_blocked([&] {
      EXPECT_TRUE(absl::IsCancelled(pair.client.write(std::string(kFlood, 'x'))));
      EXPECT_THROW(sleep_for(1h), Interrupted);
    });
    writer.interrupt();
    writer.join();
    EXPECT_TRUE(absl::IsCancelled(pair.client.write("x")));
  });
}

// A connection in memory, whose incoming bytes are split at random and may be tampered with.
struct Unreliable {
  enum class Fault : std::uint8_t { kNone, kFlip, kCut, kDrop };

  absl::StatusOr<std::size_t> read(std::span<char> buffer) {
    if (fault == Fault::kCut && received == fault_at) return 0;
    if (fault == Fault::kDrop && received == fault_at) {
      received += in.read(buffer.first(1)).value_or(0);
    }
    std::size_t most = 1 + random() % (random() % 2 == 0 ? 7 : 3000);
    if (received < fault_at) most = std::min(most, fault_at - received);
    auto count = in.read(buffer.first(std::min(most, buffer.size())));
    if (!count.ok() || *count == 0) return count;
    if (fault == Fault::kFlip && received == fault_at)
      buffer[0] ^= static_cast<char>(1 << random() % 8);
    received += *count;
    if (total != nullptr) *total = received;
    return count;
  }
  absl::Status write(std::string_view data) const {
    out.send(std::string(data));
    return absl::OkStatus();
  }
  void close() const {}
  void set_read_deadline(Clock::time_point /*time*/) const {}
  void set_write_deadline(Clock::time_point /*time*/) const {}

  // What the other side wrote. A wait for more than will ever come times out, in virtual time.
  struct Inbox {
    absl::StatusOr<std::size_t> read(std::span<char> buffer) const {
      std::optional<std::string> next;
      if (unread.size() == 0 && select(on_recv(pieces, next), on_timeout(1s)) == 1) {
        return absl::DeadlineExceededError("i/o timeout");
      }
      EXPECT_OK(unread.write(next.value_or("")));
      return unread.read(buffer);
    }
    Chan<std::string> pieces;
    io::Buffer unread = {};
  };

  Inbox in;
  Chan<std::string> out;
  std::mt19937_64 random;
  Fault fault = Fault::kNone;
  std::size_t fault_at = 0;
  std::size_t received = 0;
  std::size_t* total = nullptr;
};

// Sends `data` one way in several writes. Whatever happens, only a prefix of it may arrive, and
// only all of it may look whole. Returns whether it did.
bool arrives(const std::string& data, std::mt19937_64& random, tls::Version version, bool upstream,
             Unreliable::Fault fault, std::size_t fault_at, std::size_t* total = nullptr) {
  return simulate(random(), [&] {
    const auto there = make_chan<std::string>(unbounded);
    const auto back = make_chan<std::string>(unbounded);
    const auto wrap = [&](bool is_client, const Unreliable& conn) {
      return is_client ? tls::client(conn, client_config(version))
                       : tls::server(conn, server_config());
    };
    const tls::Conn from = wrap(upstream, {{back}, there, std::mt19937_64(random())});
    const tls::Conn to =
        wrap(!upstream, {{there}, back, std::mt19937_64(random()), fault, fault_at, 0, total});
    const Fiber sender = go([&] {
      for (std::size_t at = 0; at < data.size(); at += 500)
        from.write(data.substr(at, 500)).IgnoreError();
      from.close();
    });
    const io::Buffer received;
    const bool whole = io::copy(received, to).ok();
    sender.join();
    EXPECT_TRUE(data.starts_with(received.str()));
    EXPECT_TRUE(!whole || received.size() == data.size());
    return whole;
  });
}

TEST(TlsPropertyTest, SplittingIsHarmlessAndTamperingNeverPasses) {
  using Fault = Unreliable::Fault;
  constexpr std::size_t kWobble = 8;  // signatures vary in length
  std::mt19937_64 random(seed());
  const std::string data = random_bytes(random, 1800);
  for (const tls::Version version : kVersions) {
    for (const bool upstream : {false, true}) {
      std::size_t total = 0;
      ASSERT_TRUE(arrives(data, random, version, upstream, Fault::kNone, 0, &total));
      for (int round = 0; round < 10 + scaled(40); ++round) {
        const auto fault = static_cast<Fault>(1 + round % 3);
        const std::size_t at = random() % (total - kWobble);
        const Note note("fault " + std::to_string(round % 3) + " at " + std::to_string(at));
        const bool whole = arrives(data, random, version, upstream, fault, at);
        // The header of a handshake's plain record has bits that mean nothing.
        if (fault != Fault::kFlip || at >= total - data.size()) {
          EXPECT_FALSE(whole);
        }
      }
    }
  }
}

}  // namespace
}  // namespace goro::test
