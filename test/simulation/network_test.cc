// The network in memory. What does not need a fault also runs on loopback, so that the two agree.
#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <set>
#include <vector>

#include "net/sockets.h"
#include "reports.h"

namespace goro::test {
namespace {

class BothNetworks : public testing::TestWithParam<bool> {
 protected:
  static void run(const std::function<void()>& body) {
    if (!GetParam()) return goro::run({.workers = 2}, body);
    explore(kRota, body);
    explore(kRota, {.latency = 1ms}, body);
  }
};
INSTANTIATE_TEST_SUITE_P(On, BothNetworks, testing::Bool(),
                         [](const auto& each) { return each.param ? "Memory" : "Loopback"; });

std::string numbered_bytes(std::size_t size) {
  std::string bytes;
  for (int number = 0; bytes.size() < size; ++number) bytes += std::to_string(number);
  return bytes;
}

// Writes until that fails.
int write_error(const net::Conn& conn) {
  absl::Status status;
  while ((status = conn.write("x")).ok()) sleep_for(1ms);
  return net::error_number(status);
}

TEST_P(BothNetworks, EchoesMoreThanTheBuffersHold) {
  static const std::string sent = numbered_bytes(kFlood);
  for (const char* network : {"tcp", "unix"}) {
    run([&] {
      const Pair pair = narrow(network);
      WaitGroup group;
      group.go([&] {
        EXPECT_EQ(must(net::copy(pair.server, pair.server)), sent.size());
        pair.server.close();
      });
      group.go([&] {
        EXPECT_OK(pair.client.write(sent));
        EXPECT_OK(pair.client.close_write());
      });
      EXPECT_TRUE(read_to_end(pair.client) == sent);
      group.wait();
    });
  }
}

TEST_P(BothNetworks, AddressesMatchAndAreExclusive) {
  run([] {
    const net::Listener listener = must(net::listen("tcp", "localhost:0"));
    const net::Conn client = must(net::dial("tcp", ":" + port_of(listener.address())));
    const net::Conn server = must(listener.accept());
    EXPECT_EQ(client.remote_address(), listener.address());
    EXPECT_EQ(server.local_address(), listener.address());
    EXPECT_EQ(server.remote_address(), client.local_address());
    EXPECT_EQ(net::error_number(net::listen("tcp", listener.address()).status()), EADDRINUSE);
    EXPECT_EQ(net::error_number(net::dial("unix", fresh_unix_address()).status()), ECONNREFUSED);
    EXPECT_TRUE(absl::IsInvalidArgument(net::dial("tcp", "127.1:1").status()));
  });
}

TEST_P(BothNetworks, ClosingEndsOrResetsAsLinuxDoes) {
  run([] {
    const Pair ended = connected();
    EXPECT_OK(ended.client.write("last"));
    ended.client.close();
    EXPECT_EQ(read_to_end(ended.server), "last");
    EXPECT_OK(ended.server.write("the first write cannot know"));
    EXPECT_EQ(write_error(ended.server), EPIPE);

    const Pair unread = connected();
    EXPECT_OK(unread.client.write("ab"));
    EXPECT_EQ(read_once(unread.server, 1), "a");
    unread.server.close();
    EXPECT_EQ(net::error_number(read_status(unread.client)), ECONNRESET);
    EXPECT_EQ(write_error(unread.client), EPIPE);

    const net::Listener listener = listen_locally();
    const net::Conn never_accepted = must(net::dial("tcp", listener.address()));
    listener.close();
    EXPECT_EQ(net::error_number(read_status(never_accepted)), ECONNRESET);
  });
}

TEST_P(BothNetworks, CloseDeadlinesAndInterruptsEndAWait) {
  run([] {
    const Pair pair = narrow();
    const net::Listener listener = listen_locally();
    const Fiber acceptor = go([&] { EXPECT_TRUE(net::is_closed(listener.accept().status())); });
    const Fiber reader = go([&] { EXPECT_THROW(read_once(pair.client), Interrupted); });
    std::size_t written = 0;
    pair.client.set_write_deadline(Clock::now() + 5ms);
    EXPECT_TRUE(absl::IsDeadlineExceeded(pair.client.write(std::string(kFlood, 'x'), written)));
    listener.close();
    reader.interrupt();
    acceptor.join();
    reader.join();
    pair.client.close();
    EXPECT_EQ(read_to_end(pair.server).size(), written);
  });
}

TEST_P(BothNetworks, DatagramsKeepTheirBoundaries) {
  run([] {
    for (const std::string network : {"udp", "unixgram"}) {
      const auto open = [&] {
        return must(
            net::listen_packet(network, network == "udp" ? "127.0.0.1:0" : fresh_unix_address()));
      };
      const net::PacketConn from = open();
      const net::PacketConn to = open();
      for (const std::string message : {"one", "", "too long"}) {
        EXPECT_OK(from.write_to(message, to.local_address()));
        std::string buffer(5, '\0');
        const net::Packet packet = must(to.read_from(buffer));
        EXPECT_EQ(buffer.substr(0, packet.size), message.substr(0, 5));
        EXPECT_EQ(packet.truncated, message.size() > 5);
        EXPECT_EQ(packet.from, from.local_address());
      }
    }
    const Pair pair = connected("unixpacket");
    EXPECT_OK(pair.client.write("one"));
    EXPECT_OK(pair.client.write("two"));
    pair.client.close();
    for (const char* expected : {"one", "two", ""}) EXPECT_EQ(read_once(pair.server), expected);
  });
}

TEST(MemoryNetwork, OpensNoDescriptorAndHasEveryName) {
  const auto open_descriptors = [] {
    return std::ranges::distance(std::filesystem::directory_iterator("/proc/self/fd"));
  };
  const auto before = open_descriptors();
  simulate(seed(), [&] {
    // Only now is it known that what follows reaches nobody.
    ASSERT_EQ(listen_locally().native_handle(), -1);
    const net::Listener one = must(net::listen("tcp", "one.test:80"));
    const net::Listener all = must(net::listen("tcp", ":81"));
    const net::Conn client = must(net::dial("tcp", "ONE.test:80"));
    EXPECT_EQ(must(one.accept()).remote_address(), client.local_address());
    EXPECT_EQ(net::error_number(net::dial("tcp", "two.test:80").status()), ECONNREFUSED);
    EXPECT_OK(net::dial("tcp", "two.test:81").status());
    EXPECT_OK(net::dial("tcp", all.address()).status());
    EXPECT_EQ(net::error_number(net::listen("tcp", "two.test:81").status()), EADDRINUSE);
    EXPECT_TRUE(absl::IsNotFound(net::dial("tcp", "no.invalid:81").status()));
    EXPECT_TRUE(absl::IsNotFound(net::dial("unix", "/no/such/socket").status()));

    const net::PacketConn server = must(net::listen_packet("udp", ":53"));
    const net::Conn asker = must(net::dial("udp", "one.test:53"));
    EXPECT_OK(asker.write("ask"));
    EXPECT_OK(server.write_to("answer", must(server.read_from({})).from));
    EXPECT_EQ(read_once(asker), "answer");
    EXPECT_EQ(net::error_number(asker.write(std::string(70000, 'x'))), EMSGSIZE);
    server.close();
    EXPECT_OK(asker.write("anyone?"));
    EXPECT_EQ(net::error_number(read_status(asker)), ECONNREFUSED);
    EXPECT_LE(open_descriptors(), before);
  });
}

TEST(MemoryNetwork, TheSeedSplitsReadsAndTimeStandsStill) {
  const auto pieces = [] {
    const auto start = Clock::now();
    const Pair pair = connected();
    EXPECT_OK(pair.client.write("abcd"));
    pair.client.close();
    std::string seen;
    for (std::string piece; !(piece = read_once(pair.server)).empty();) seen += piece + "|";
    EXPECT_EQ(Clock::now(), start);
    return seen;
  };
  std::set<std::string> splits;
  for (std::uint64_t each = 1; each <= 200; ++each) {
    const std::string first = simulate(each, pieces);
    EXPECT_EQ(simulate(each, pieces), first);
    splits.insert(first);
  }
  EXPECT_EQ(splits.size(), 8U) << "every way to cut four bytes";
}

TEST(MemoryNetwork, AWaitThatNothingCanEndIsADeadlock) {
  EXPECT_TRUE(contains(verdict(1, {}, [] { must(listen_locally().accept()); }), "net accept"));
}

TEST(MemoryNetwork, ASocketIsOfNoUseOutsideItsRun) {
  const Pair pair = simulate(seed(), {.latency = 1s}, [] { return connected(); });
  EXPECT_TRUE(mentions(pair.client.write("x"), "outside that run"));
  simulate(seed(), [&] { EXPECT_TRUE(mentions(read_status(pair.server), "outside that run")); });
}

TEST(MemoryNetwork, AFullBufferMakesTheWriterWaitForItsExactDeadline) {
  simulate(seed(), {.socket_buffer = 10}, [] {
    const Pair pair = connected();
    const auto deadline = Clock::now() + 1h;
    pair.client.set_deadline(deadline);
    std::size_t written = 0;
    EXPECT_TRUE(absl::IsDeadlineExceeded(pair.client.write(std::string(11, 'x'), written)));
    EXPECT_EQ(written, 10U);
    EXPECT_EQ(Clock::now(), deadline);
  });
}

// Sends the letters one by one as datagrams, and returns those that come.
std::string datagrams_received(const std::string& letters) {
  const net::PacketConn receiver = must(net::listen_packet("udp", "127.0.0.1:0"));
  const net::Conn sender = must(net::dial("udp", receiver.local_address()));
  for (const char letter : letters) EXPECT_OK(sender.write({&letter, 1}));
  receiver.set_deadline(Clock::now() + 1h);
  std::string received;
  for (char letter = 0; receiver.read_from({&letter, 1}).ok();) received += letter;
  return received;
}

TEST(NetworkFaults, DatagramsAreReorderedOrLostOnlyOnRequest) {
  const std::string letters = "abcdefghijklmnopqrstuvwxyz";
  const auto under = [&](const SimOptions& options) {
    return simulate(1, options, [&] { return datagrams_received(letters); });
  };
  EXPECT_EQ(under({}), letters);
  const std::string delayed = under({.latency = 1s});
  EXPECT_TRUE(delayed != letters && std::ranges::is_permutation(delayed, letters)) << delayed;
  const std::string thinned = under({.loss_rate = 0.5});
  EXPECT_TRUE(!thinned.empty() && thinned != letters && std::ranges::includes(letters, thinned));
  EXPECT_EQ(under({.loss_rate = 1}), "");
  EXPECT_EQ(under({.partition_rate = 1}), "");
}

TEST(NetworkFaults, AStreamIsOnlyDelayedByLatencyPartitionsAndLoss) {
  Clock::duration longest = {};
  explore(20, {.latency = 10ms, .partition_rate = 0.1, .partition_length = 5s, .loss_rate = 1},
          [&] {
            const auto start = Clock::now();
            const Pair pair = connected();
            for (const char* word : {"in ", "their ", "order"}) EXPECT_OK(pair.client.write(word));
            pair.client.close();
            EXPECT_EQ(read_to_end(pair.server), "in their order");
            EXPECT_GT(Clock::now(), start);
            longest = std::max(longest, Clock::now() - start);
          });
  EXPECT_GT(longest, 1s);
}

TEST(NetworkFaults, ADialThroughAPartitionEndsWithItsContext) {
  simulate(seed(), {.partition_rate = 1, .partition_length = 1000h}, [] {
    const net::Listener listener = listen_locally();
    const auto start = Clock::now();
    const Context ctx = with_timeout(background(), 1s).ctx;
    EXPECT_TRUE(absl::IsDeadlineExceeded(net::dial(ctx, "tcp", listener.address()).status()));
    EXPECT_EQ(Clock::now() - start, 1s);
  });
}

TEST(NetworkFaults, AResetReachesBothEndsAfterNoneSomeOrAllOfTheWrite) {
  std::set<std::string> arrived;
  explore(40, {.latency = 1ms, .reset_rate = 1}, [&] {
    const Pair pair = connected();
    EXPECT_OK(pair.client.write("ab"));
    std::string text;
    char byte = 0;
    absl::StatusOr<std::size_t> count;
    while ((count = pair.server.read({&byte, 1})).value_or(0) == 1) text += byte;
    EXPECT_EQ(net::error_number(count.status()), ECONNRESET);
    EXPECT_EQ(net::error_number(read_status(pair.client)), ECONNRESET);
    arrived.insert(text);
  });
  EXPECT_EQ(arrived, (std::set<std::string>{"", "a", "ab"}));
}

}  // namespace
}  // namespace goro::test
