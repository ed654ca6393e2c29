// What the kernel and the resolver do seldom, made to happen: this file stands in for a few C
// library functions, and passes each call on unless a test has set a hook.

#include <dlfcn.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/resource.h>

#include <algorithm>
#include <cerrno>
#include <vector>

#include "sockets.h"

namespace {

// Runs before a call. It returns the errno value with which the call fails, or 0 to let it through.
using Hook = std::atomic<int (*)()>;
Hook before_send, before_recvmsg, before_accept, before_lookup, before_connect_v6;
std::atomic<std::size_t> most_sent = SIZE_MAX;
std::atomic<bool> localhost_has_two_addresses;

bool fails(const Hook& hook) {
  const auto function = hook.load(std::memory_order_relaxed);
  const int error = function != nullptr ? function() : 0;
  if (error != 0) errno = error;
  return error != 0;
}

#define REAL(name) reinterpret_cast<decltype(&(name))>(dlsym(RTLD_NEXT, #name))

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
ssize_t send(int fd, const void* data, size_t size, int flags) {
  static const auto real = REAL(send);
  return fails(before_send) ? -1 : real(fd, data, std::min(size, most_sent.load()), flags);
}

ssize_t recvmsg(int fd, msghdr* message, int flags) {
  static const auto real = REAL(recvmsg);
  return fails(before_recvmsg) ? -1 : real(fd, message, flags);
}

int accept4(int fd, sockaddr* address, socklen_t* size, int flags) {
  static const auto real = REAL(accept4);
  return fails(before_accept) ? -1 : real(fd, address, size, flags);
}

int connect(int fd, const sockaddr* address, socklen_t size) {
  static const auto real = REAL(connect);
  return address->sa_family == AF_INET6 && fails(before_connect_v6) ? -1 : real(fd, address, size);
}

// Also makes sure that no test, right or wrong, can reach a name server.
int getaddrinfo(const char* host, const char* service, const addrinfo* hints, addrinfo** result) {
  static const auto real = REAL(getaddrinfo);
  if (std::string(host) != "localhost" || hints->ai_family != AF_UNSPEC) {
    ADD_FAILURE() << "looked up " << host;
    return EAI_FAIL;
  }
  if (fails(before_lookup)) return EAI_NONAME;
  if (localhost_has_two_addresses) return real(nullptr, "0", hints, result);  // ::1 and 127.0.0.1
  return real(host, service, hints, result);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

namespace goro::test {
namespace {

std::atomic<int> calls;
std::atomic<bool> gate_open;
std::atomic<int> through_gate;

int count_call() {
  ++calls;
  return 0;
}

int stall_at_gate() {
  ++calls;
  while (!gate_open) std::this_thread::sleep_for(100us);
  ++through_gate;
  return 0;
}

template <int kError>
int fail_every_other() {
  return ++calls % 2 == 1 ? kError : 0;
}

class FaultTest : public NetTest {
 protected:
  ~FaultTest() override {
    before_send = before_recvmsg = before_accept = before_lookup = before_connect_v6 = nullptr;
    most_sent = SIZE_MAX;
    localhost_has_two_addresses = gate_open = false;
    calls = through_gate = 0;
  }
};
GORO_TEST_EVERYWHERE(FaultTest);

TEST_P(FaultTest, RetriesAfterEintrShortWritesAndAbortedConnections) {
  before_send = before_recvmsg = fail_every_other<EINTR>;
  most_sent = 3;
  for (const auto hook :
       {fail_every_other<EINTR>, fail_every_other<ECONNABORTED>, fail_every_other<EPROTO>}) {
    before_accept = hook;
    calls = 0;
    run([] {
      const Pair pair = connected();
      EXPECT_OK(pair.client.write("three bytes at a time"));
      pair.client.close();
      EXPECT_EQ(read_to_end(pair.server), "three bytes at a time");
    });
  }
}

TEST_P(FaultTest, CloseWaitsForASystemCallAndSoNeverHitsAReusedDescriptor) {
  run([] {
    const Pair pair = connected();
    const int number = pair.client.native_handle();
    before_send = stall_at_gate;
    const Actor writer(std::thread([&] { EXPECT_OK(pair.client.write("mine")); }));
    await([] { return calls == 1; });
    Actor closer(std::thread([&] { pair.client.close(); }));
    await([&] { return pair.client.native_handle() == -1; });
    EXPECT_TRUE(net::is_closed(read_status(pair.client)));
    sleep_for(2ms);  // a chance to go wrong
    EXPECT_NE(fcntl(number, F_GETFD), -1);

    gate_open = true;
    EXPECT_EQ(read_to_end(pair.server), "mine");
    closer.join();
    EXPECT_TRUE(net::is_closed(pair.client.write("late")));
    EXPECT_EQ(calls, 1);
  });
}

TEST_P(FaultTest, RunningOutOfDescriptorsLosesNoConnection) {
  run([] {
    const net::Listener listener = listen_locally();
    const net::Conn client = must(net::dial("tcp", listener.address()));
    EXPECT_OK(net::wait_readable(listener.native_handle()));

    rlimit usual = {};
    getrlimit(RLIMIT_NOFILE, &usual);
    const rlimit none = {STDERR_FILENO + 1, usual.rlim_max};
    setrlimit(RLIMIT_NOFILE, &none);
    const std::vector<absl::Status> failures = {listener.accept().status(),
                                                net::dial("tcp", listener.address()).status(),
                                                net::listen("tcp", "127.0.0.1:0").status()};
    setrlimit(RLIMIT_NOFILE, &usual);
    for (const absl::Status& status : failures) {
      EXPECT_TRUE(absl::IsResourceExhausted(status) && mentions(status, "too many open files"))
          << status;
    }
    EXPECT_EQ(must(listener.accept()).remote_address(), client.local_address());
  });
}

TEST_P(FaultTest, AStalledLookupHoldsUpNobodyAndEndsWithItsContext) {
  before_lookup = stall_at_gate;
  run([] {
    const net::Listener listener = listen_locally();
    const std::string address = "localhost:" + port_of(listener.address());
    const CancelableContext child = with_cancel(background());
    Actor impatient = spawn(
        [&] { EXPECT_TRUE(absl::IsCancelled(net::dial(child.ctx, "tcp4", address).status())); });
    const Actor patient = spawn([&] { EXPECT_OK(net::dial("tcp4", address).status()); });
    await([] { return calls == 2; });
    child.cancel();
    impatient.join();
    gate_open = true;
    await([] { return through_gate == 2; });
  });
}

TEST_P(FaultTest, LookupsThatNobodyWaitsForOutliveTheRunOrNeverStart) {
  constexpr int kThreads = 64;
  before_lookup = stall_at_gate;
  testing::internal::CaptureStderr();
  run([] {
    const CancelableContext child = with_cancel(background());
    std::vector<Actor> callers;
    for (int i = 0; i < kThreads + 6; ++i) {
      callers.push_back(spawn_blocked([&] {
        EXPECT_TRUE(absl::IsCancelled(net::dial(child.ctx, "tcp4", "localhost:0").status()));
      }));
    }
    await([] { return calls == kThreads; });
    child.cancel();
  });
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
  gate_open = true;
  await([] { return through_gate == kThreads; });
  EXPECT_OK(net::listen("tcp4", "localhost:0").status());
  EXPECT_EQ(calls, kThreads + 1);
}

TEST_P(FaultTest, TheWildcardOfBothFamiliesFallsBackToIpv4) {
  before_connect_v6 = [] { return EADDRNOTAVAIL; };
  run([] {
    const net::Listener listener = listen_locally();
    const net::PacketConn packets = must(net::listen_packet("udp", "127.0.0.1:0"));
    for (const std::string suffix : {"", "4"}) {
      EXPECT_EQ(
          must(net::dial("tcp" + suffix, "[::]:" + port_of(listener.address()))).remote_address(),
          listener.address());
      EXPECT_EQ(must(net::dial("udp" + suffix, "[::]:" + port_of(packets.local_address())))
                    .remote_address(),
                packets.local_address());
    }
    EXPECT_OK(packets.write_to("x", "[::]:" + port_of(packets.local_address())));
    EXPECT_OK(packets.read_from({}).status());
  });
}

TEST_P(FaultTest, ReportsAnUnknownName) {
  before_lookup = [] { return ENOENT; };
  run([] {
    EXPECT_EQ(net::dial("tcp", "localhost:0").status(),
              absl::NotFoundError("dial tcp localhost:0: lookup localhost: no such host"));
  });
}

TEST_P(FaultTest, TriesEachAddressOfAName) {
  if (!has_ipv6()) GTEST_SKIP() << "needs IPv6";
  localhost_has_two_addresses = true;
  run([] {
    for (const auto& [network, other_host] : {std::pair("tcp4", "::1"), {"tcp6", "127.0.0.1"}}) {
      const net::Listener listener = listen_locally(network);
      const ReservedPort refuses(other_host, port_of(listener.address()));
      if (refuses.address().empty()) continue;
      const net::Conn conn = must(net::dial("tcp", "localhost:" + port_of(listener.address())));
      EXPECT_EQ(conn.remote_address(), listener.address());
    }
  });
}

TEST_P(FaultTest, AReadThatDrainedTheSocketSavesTheNextOneASystemCall) {
  run([] {
    const Pair pair = connected();
    int counts_rest = 0;
    socklen_t size = sizeof(counts_rest);
    getsockopt(pair.client.native_handle(), IPPROTO_TCP, TCP_INQ, &counts_rest, &size);
    if (counts_rest == 0) GTEST_SKIP() << "needs TCP_INQ";

    constexpr int kMessages = 50;
    before_recvmsg = count_call;
    for (int i = 0; i < kMessages; ++i) {
      const Actor reader = spawn_blocked([&] { EXPECT_EQ(read_once(pair.server, 4), "full"); });
      EXPECT_OK(pair.client.write("full"));
    }
    // One call per message, and a few for the first read and for stale events. Trying before each
    // wait would take two per message.
    EXPECT_LT(calls, kMessages * 3 / 2);
  });
}

}  // namespace
}  // namespace goro::test
