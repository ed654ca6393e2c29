// Go's address forms. The only name that is looked up is localhost.

#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <sys/ioctl.h>

#include <cstring>
#include <filesystem>
#include <vector>

#include "sockets.h"

namespace goro::test {
namespace {

TEST(Address, SplitsAndJoins) {
  const std::vector<std::vector<std::string>> cases = {{"localhost:80", "localhost", "80"},
                                                       {":8080", "", "8080"},
                                                       {"127.0.0.1:", "127.0.0.1", ""},
                                                       {"[::1]:http", "::1", "http"},
                                                       {"[::1%lo]:1", "::1%lo", "1"}};
  for (const auto& each : cases) {
    const net::HostPort parts = must(net::split_host_port(each[0]));
    EXPECT_EQ(parts.host, each[1]);
    EXPECT_EQ(parts.port, each[2]);
    EXPECT_EQ(net::join_host_port(parts.host, parts.port), each[0]);
  }
}

TEST(Address, ABadOneIsNamedWithWhatIsWrong) {
  const std::string bad_host = "invalid host name or IP address";
  const std::vector<std::vector<std::string>> cases = {
      {"tcp", "", "missing port in address"},
      {"tcp", "localhost", "missing port in address"},
      {"tcp", "[::1]", "missing port in address"},
      {"tcp", "[::1]0", "missing port in address"},
      {"tcp", "::1:0", "too many colons in address"},
      {"tcp", "[::1:0", "missing ']' in address"},
      {"tcp", "localhost]:0", "unexpected bracket in address"},
      {"tcp", "127.0.0.1:65536", "invalid port"},
      {"tcp", "127.0.0.1:99999999999999999999", "invalid port"},
      {"tcp", "127.0.0.1:-0", "invalid port"},
      {"tcp", "127.0.0.1: 0", "invalid port"},
      {"tcp", "127.0.0.1:no-such-service", "unknown port"},
      {"tcp", "127.0.0.256:0", bad_host},
      {"tcp", "127.1:0", bad_host},
      {"tcp", "local host:0", bad_host},
      {"tcp", "localhost..:0", bad_host},
      {"tcp", "-localhost:0", bad_host},
      {"tcp", "[::g]:0", bad_host},
      {"tcp", "[::1%no-such-zone]:0", bad_host},
      {"tcp", std::string(64, 'a') + ":0", bad_host},
      {"tcp", std::string("127.0.0.1\0x:0", 13), bad_host},
      {"tcp4", "[::1]:0", "no suitable address found"},
      {"tcp6", "127.0.0.1:0", "no suitable address found"},
      {"sctp", "127.0.0.1:0", "unknown network"},
      {"unix", "", "missing address"},
      {"unix", std::string(108, 'a'), "path is longer than 107 bytes"},
      {"unix", std::string("a\0b", 3), "path contains a null byte"},
  };
  for (const auto& each : cases) {
    for (const absl::Status& status :
         {net::listen(each[0], each[1]).status(), net::dial(each[0], each[1]).status()}) {
      EXPECT_TRUE(absl::IsInvalidArgument(status)) << status;
      EXPECT_TRUE(mentions(status, each[1]) && mentions(status, each[2])) << status;
    }
  }
  EXPECT_TRUE(mentions(net::listen("udp", "127.0.0.1:0").status(), "needs listen_packet()"));
  EXPECT_TRUE(mentions(net::listen_packet("tcp", "127.0.0.1:0").status(), "needs listen()"));
}

TEST(Address, EverySpellingOfThisMachineConnects) {
  const net::Listener listener = must(net::listen("tcp", "localhost:"));
  EXPECT_TRUE(listener.address().starts_with("127.0.0.1:"));
  for (const std::string host : {"127.0.0.1", "localhost", "", "0.0.0.0", "[::ffff:127.0.0.1]"}) {
    const net::Conn client = must(net::dial("tcp4", host + ":" + port_of(listener.address())));
    const net::Conn server = must(listener.accept());
    EXPECT_EQ(client.remote_address(), listener.address());
    EXPECT_EQ(server.local_address(), listener.address());
    EXPECT_EQ(server.remote_address(), client.local_address());
  }
}

TEST(Address, FailuresAreWordedAsInGo) {
  const net::Listener listener = listen_locally();
  const std::string address = listener.address();
  EXPECT_EQ(net::listen("tcp", address).status().message(),
            "listen tcp " + address + ": address already in use");
  const ReservedPort nobody("127.0.0.1");
  const absl::Status refused = net::dial("tcp", nobody.address()).status();
  EXPECT_EQ(refused.message(), "dial tcp " + nobody.address() + ": connection refused");
  EXPECT_EQ(net::error_number(refused), ECONNREFUSED);
  EXPECT_FALSE(net::is_closed(refused));
}

TEST(Address, BothEndsHaveGosOptions) {
  const Pair pair = connected();
  for (const net::Conn& conn : {pair.client, pair.server}) {
    const auto option = [&](int level, int name) {
      int value = 0;
      socklen_t size = sizeof(value);
      EXPECT_EQ(getsockopt(conn.native_handle(), level, name, &value, &size), 0);
      return value;
    };
    EXPECT_EQ(option(IPPROTO_TCP, TCP_NODELAY), 1);
    EXPECT_EQ(option(SOL_SOCKET, SO_KEEPALIVE), 1);
    EXPECT_EQ(option(IPPROTO_TCP, TCP_KEEPIDLE), 15);
  }
}

// Moves the calling thread to a network of its own that has only loopback.
bool isolate_network() {
  if (unshare(CLONE_NEWNET) != 0) return false;
  ifreq request = {};
  std::strcpy(request.ifr_name, "lo");
  request.ifr_flags = IFF_UP;
  const int fd = socket(AF_INET, SOCK_DGRAM, 0);
  const bool up = ioctl(fd, SIOCSIFFLAGS, &request) == 0;
  close(fd);
  return up;
}

void check_wildcards() {
  const net::Listener both = must(net::listen("tcp", ":8080"));
  EXPECT_EQ(both.address(), "[::]:8080");
  for (const char* address : {"127.0.0.1:8080", "[::1]:8080"}) {
    const net::Conn client = must(net::dial("tcp", address));
    const net::Conn server = must(both.accept());
    EXPECT_EQ(server.remote_address(), client.local_address());
    EXPECT_EQ(server.local_address(), address);
  }

  const net::Listener only_v6 = must(net::listen("tcp6", ":8081"));
  EXPECT_EQ(net::error_number(net::dial("tcp", "127.0.0.1:8081").status()), ECONNREFUSED);
  EXPECT_EQ(must(net::listen("tcp4", ":8081")).address(), "0.0.0.0:8081");

  const net::PacketConn server = must(net::listen_packet("udp", ":8082"));
  const net::Conn client = must(net::dial("udp", "127.0.0.1:8082"));
  EXPECT_OK(client.write("ask"));
  EXPECT_OK(server.write_to("answer", must(server.read_from({})).from));
  EXPECT_EQ(read_once(client), "answer");

  if (std::filesystem::exists("/etc/services")) {
    EXPECT_EQ(must(net::listen("tcp", "127.0.0.1:http")).address(), "127.0.0.1:80");
  }
}

TEST(Address, AnEmptyHostListensOnBothFamilies) {
  go([] {}).join();  // the default runtime's threads must not inherit the private network
  bool possible = false;
  std::thread([&] {
    possible = isolate_network() && has_ipv6();
    if (possible) check_wildcards();
  }).join();
  if (!possible) GTEST_SKIP() << "needs IPv6 and the right to make a network namespace";
}

}  // namespace
}  // namespace goro::test
