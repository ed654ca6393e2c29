// Sockets made before a fork that the docs allow: one while no runtime exists. So each test runs in
// a fresh process.

#include <sys/wait.h>

#include <filesystem>

#include <goro/detail/sanitizers.h>

#include "sockets.h"

namespace goro::test {
namespace {

// Runs `body` in a child, which ends by SIGALRM if it hangs. Returns whether all went well.
bool succeeds_in_child(const std::function<void()>& body) {
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    body();
    _exit(testing::Test::HasFailure() ? 1 : 0);
  }
  int status = -1;
  return waitpid(child, &status, 0) == child && status == 0;
}

void in_fresh_process(void (*body)()) {
  EXPECT_EXIT((body(), _exit(testing::Test::HasFailure() ? 1 : 0)), testing::ExitedWithCode(0), "");
}

class InheritedSockets {
 public:
  // Each call parks before its event comes.
  void use() const {
    goro::run({.workers = 1}, [&] {
      const Fiber acceptor = go_blocked([&] { EXPECT_OK(listener.accept().status()); });
      const Fiber receiver = go_blocked([&] { EXPECT_OK(packets.read_from({}).status()); });
      const Fiber reader = go_blocked([&] { EXPECT_EQ(read_once(pair.server), "x"); });
      const Fiber writer =
          go_blocked([&] { EXPECT_OK(pair.server.write(std::string(kFlood, 'x'))); });
      const net::Conn client = must(net::dial("tcp", listener.address()));
      EXPECT_OK(packets.write_to("x", packets.local_address()));
      EXPECT_OK(pair.client.write("x"));
      std::string flood(kFlood, '\0');
      EXPECT_OK(pair.client.read_full(flood));
      for (const Fiber& fiber : {acceptor, receiver, reader, writer}) fiber.join();
    });
  }

  void close() const {
    listener.close();
    packets.close();
    pair.server.close();
  }

 private:
  static Fiber go_blocked(const std::function<void()>& body) { return NetTest::go_blocked(body); }

  const net::Listener listener = listen_locally();
  const net::PacketConn packets = must(net::listen_packet("udp", "127.0.0.1:0"));
  const Pair pair = connected("unix");
};

TEST(ForkDeathTest, EveryKindOfSocketWakesInChildGrandchildAndParent) {
  in_fresh_process([] {
    const InheritedSockets sockets;
    EXPECT_TRUE(succeeds_in_child([&] {
      EXPECT_TRUE(succeeds_in_child([&] { sockets.use(); }));
      sockets.use();
      sockets.close();
    }));
    EXPECT_TRUE(succeeds_in_child([&] { sockets.close(); }));
    sockets.use();
  });
}

TEST(ForkDeathTest, OnlyTheProcessThatMadeAUnixListenerRemovesItsFile) {
  in_fresh_process([] {
    const std::string path = testing::TempDir() + fresh_unix_address().substr(1);
    const net::Listener listener = must(net::listen("unix", path));
    EXPECT_TRUE(succeeds_in_child([&] { listener.close(); }));
    EXPECT_TRUE(std::filesystem::exists(path));
    listener.close();
    EXPECT_FALSE(std::filesystem::exists(path));
  });
}

TEST(ForkDeathTest, ANameLookupLeavesTheProcessFreeToFork) {
  if (detail::tsan_present() || detail::asan_present()) {
    GTEST_SKIP() << "a sanitizer cannot fork while the lookup's thread ends";
  }
  in_fresh_process([] {
    const net::Listener listener = must(net::listen("tcp4", "localhost:0"));
    EXPECT_TRUE(succeeds_in_child([&] {
      goro::run([&] { must(net::dial("tcp4", "localhost:" + port_of(listener.address()))); });
    }));
  });
}

}  // namespace
}  // namespace goro::test
