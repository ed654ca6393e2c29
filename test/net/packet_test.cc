// Datagrams.

#include "sockets.h"

namespace goro::test {
namespace {

using PacketTest = NetTest;
GORO_TEST_EVERYWHERE(PacketTest);

net::PacketConn packets_on(const std::string& network) {
  if (network == "unixgram") return must(net::listen_packet(network, fresh_unix_address()));
  return must(net::listen_packet(network, network == "udp6" ? "[::1]:0" : "127.0.0.1:0"));
}

TEST_P(PacketTest, KeepsBoundariesAndNamesTheSender) {
  for (const std::string network : {"udp", "udp6", "unixgram"}) {
    if (network == "udp6" && !has_ipv6()) continue;
    run([&] {
      const net::PacketConn from = packets_on(network);
      const net::PacketConn to = packets_on(network);
      const std::vector<std::string> messages = {"one", "", "too long", "five!"};
      const Actor receiver = spawn_blocked([&] {
        for (const std::string& message : messages) {
          std::string buffer(5, '\0');
          const net::Packet packet = must(to.read_from(buffer));
          EXPECT_EQ(buffer.substr(0, packet.size), message.substr(0, 5));
          EXPECT_EQ(packet.truncated, message.size() > 5);
          EXPECT_EQ(packet.from, from.local_address());
        }
      });
      for (const std::string& message : messages)
        EXPECT_OK(from.write_to(message, to.local_address()));
    });
  }
}

TEST_P(PacketTest, ADialledSocketTalksToItsPeerAndLearnsWhenItIsGone) {
  run([] {
    const net::PacketConn server = packets_on("udp");
    const net::Conn client = must(net::dial("udp", server.local_address()));
    EXPECT_OK(client.write(""));
    const net::Packet packet = must(server.read_from({}));
    EXPECT_OK(server.write_to("a", packet.from));
    EXPECT_OK(server.write_to("b", "localhost:" + port_of(packet.from)));
    EXPECT_EQ(read_once(client), "a");
    EXPECT_EQ(read_once(client), "b");
    EXPECT_EQ(net::error_number(client.write(std::string(70000, 'x'))), EMSGSIZE);

    // The server keeps its port, but takes datagrams only from itself.
    sockaddr self = {};
    socklen_t size = sizeof(self);
    EXPECT_EQ(getsockname(server.native_handle(), &self, &size), 0);
    EXPECT_EQ(connect(server.native_handle(), &self, size), 0);
    EXPECT_OK(client.write("anyone?"));
    EXPECT_EQ(net::error_number(read_status(client)), ECONNREFUSED);
  });
}

TEST_P(PacketTest, AUnixSenderWaitsForRoomAndLosesNothing) {
  run([] {
    constexpr int kCount = 1000;
    const net::PacketConn receiver = packets_on("unixgram");
    const net::Conn dialled = must(net::dial("unixgram", receiver.local_address()));
    const net::PacketConn unconnected = packets_on("unixgram");
    const Actor sender = spawn_blocked([&] {
      for (int i = 0; i < kCount; ++i) {
        const std::string text = std::to_string(i);
        EXPECT_OK(i < kCount / 2 ? dialled.write(text)
                                 : unconnected.write_to(text, receiver.local_address()));
      }
    });
    for (int i = 0; i < kCount; ++i) {
      std::string buffer(8, '\0');
      buffer.resize(must(receiver.read_from(buffer)).size);
      EXPECT_EQ(buffer, std::to_string(i));
    }
  });
}

TEST_P(PacketTest, UnixPacketIsAConnectionThatKeepsBoundaries) {
  run([] {
    const Pair pair = connected("unixpacket");
    EXPECT_OK(pair.client.write("one"));
    EXPECT_OK(pair.client.write("two"));
    pair.client.close();
    for (const char* expected : {"one", "two", ""}) EXPECT_EQ(read_once(pair.server), expected);
  });
}

}  // namespace
}  // namespace goro::test
