// The ways a wait ends other than by data: deadline, close, context and interrupt.

#include <fcntl.h>
#include <poll.h>

#include <array>
#include <vector>

#include <goro/chan.h>
#include <goro/diagnostics.h>
#include <goro/simulate.h>

#include "sockets.h"

namespace goro::test {
namespace {

using WaitTest = NetTest;
GORO_TEST_EVERYWHERE(WaitTest);
using InterruptTest = NetTest;
GORO_TEST_ON_FIBERS(InterruptTest);

// A listener whose queue is full, so that a dial to it stays in progress.
struct FullListener {
  FullListener() {
    EXPECT_EQ(::listen(listener.native_handle(), 0), 0);
    queued = must(net::dial("tcp", listener.address()));
    EXPECT_OK(net::wait_readable(listener.native_handle()));
  }
  net::Listener listener = listen_locally();
  net::Conn queued;
};

struct Pipe {
  Pipe() { EXPECT_EQ(pipe2(ends.data(), O_NONBLOCK), 0); }
  ~Pipe() {
    for (const int fd : ends) close(fd);
  }
  std::array<int, 2> ends = {};
};

// Every kind of call that waits, twice each so that one also waits for its turn.
class Waits {
 public:
  template <class Spawn>
  Waits(Spawn spawn, const std::function<bool(const absl::Status&)>& expected) {
    const auto check = [expected](const absl::Status& status) {
      EXPECT_TRUE(expected(status)) << status;
    };
    for (int i = 0; i < 2; ++i) {
      actors_.push_back(spawn([=, this] { check(read_status(pair.client)); }));
      actors_.push_back(spawn([=, this] { check(pair.client.write(std::string(kFlood, 'x'))); }));
      actors_.push_back(spawn([=, this] { check(listener.accept().status()); }));
      actors_.push_back(spawn([=, this] { check(packets.read_from({}).status()); }));
    }
  }
  void set_deadline(Clock::time_point time) const {
    pair.client.set_deadline(time);
    listener.set_deadline(time);
    packets.set_deadline(time);
  }

  const Pair pair = narrow();
  const net::Listener listener = listen_locally();
  const net::PacketConn packets = must(net::listen_packet("udp", "127.0.0.1:0"));

 private:
  std::vector<Actor> actors_;
};

TEST_P(WaitTest, ADeadlineReachesCallsThatAlreadyWait) {
  run([] {
    for (const auto delay : {-1000ms, 2ms}) {
      const Waits waits(spawn_blocked, absl::IsDeadlineExceeded);
      waits.set_deadline(Clock::now() + 1h);
      waits.set_deadline(Clock::now() + delay);
    }
  });
}

TEST_P(WaitTest, CloseWakesEveryCall) {
  run([] {
    const Waits waits(spawn_blocked, net::is_closed);
    waits.pair.client.close();
    waits.listener.close();
    waits.packets.close();
    EXPECT_TRUE(net::is_closed(waits.pair.client.close_write()));
    EXPECT_TRUE(net::is_closed(waits.pair.client.read({}).status()));
    EXPECT_EQ(waits.pair.client.native_handle(), -1);
  });
}

TEST_P(WaitTest, ADeadlineIsNeverEarlyAndHoldsUntilMoved) {
  run([] {
    const Pair pair = connected();
    const Clock::time_point deadline = Clock::now() + 5ms;
    pair.server.set_read_deadline(deadline);
    EXPECT_EQ(read_status(pair.server).message(), "read tcp " + pair.server.local_address() + "->" +
                                                      pair.client.local_address() +
                                                      ": i/o timeout");
    EXPECT_GE(Clock::now(), deadline);

    EXPECT_OK(pair.client.write("kept"));
    EXPECT_TRUE(absl::IsDeadlineExceeded(read_status(pair.server)));
    EXPECT_OK(pair.server.write("the other direction has none"));
    pair.server.set_read_deadline({});
    EXPECT_EQ(read_once(pair.server), "kept");
  });
}

TEST_P(WaitTest, AnExtendedDeadlineKeepsACallWaiting) {
  run([] {
    const Pair pair = connected();
    absl::Status status;
    Actor reader = spawn_blocked([&] { status = read_status(pair.server); });
    const Clock::time_point first = Clock::now() + 20ms;
    pair.server.set_read_deadline(first);
    sleep_for(1ms);
    pair.server.set_read_deadline(first + 1h);
    const bool in_time = Clock::now() < first;
    sleep_until(first + 2ms);
    EXPECT_OK(pair.client.write("x"));
    reader.join();
    EXPECT_TRUE(status.ok() || !in_time) << status;
  });
}

TEST_P(WaitTest, AWriteThatTimedOutCanBeResumed) {
  run([] {
    const Pair pair = narrow();
    const std::string data = std::string(kFlood, 'x') + "end";
    std::size_t written = 0;
    Actor writer = spawn_blocked(
        [&] { EXPECT_TRUE(absl::IsDeadlineExceeded(pair.client.write(data, written))); });
    pair.client.set_write_deadline(Clock::now());
    writer.join();
    EXPECT_GT(written, 0U);

    const Actor reader = spawn([&] { EXPECT_TRUE(read_to_end(pair.server) == data); });
    pair.client.set_write_deadline({});
    EXPECT_OK(pair.client.write(data.substr(written)));
    pair.client.close();
  });
}

TEST_P(WaitTest, AClosedListenersPortIsFreeAtOnce) {
  run([] {
    net::Listener listener = listen_locally();
    for (int i = 0; i < 20; ++i) {
      const Actor acceptor =
          spawn([listener] { EXPECT_TRUE(net::is_closed(listener.accept().status())); });
      if (i % 2 == 0) yield();
      listener.close();
      listener = must(net::listen("tcp", listener.address()));
    }
  });
}

TEST_P(WaitTest, AContextEndsADialOrAWaitOnADescriptor) {
  run([] {
    const FullListener full;
    const Pipe pipe;
    const std::vector<std::function<absl::Status(const Context&)>> waits = {
        [&](const Context& ctx) { return net::dial(ctx, "tcp", full.listener.address()).status(); },
        [&](const Context& ctx) { return net::wait_readable(ctx, pipe.ends[0]); }};
    for (const auto& call : waits) {
      const CancelableContext child = with_cancel(background());
      const Actor caller = spawn_blocked([&] { EXPECT_TRUE(absl::IsCancelled(call(child.ctx))); });
      child.cancel();
      EXPECT_TRUE(absl::IsCancelled(call(child.ctx)));
      EXPECT_TRUE(absl::IsDeadlineExceeded(call(with_timeout(background(), 2ms).ctx)));
    }
  });
}

TEST_P(WaitTest, AContextDoesNotLimitTheConnectionItDialled) {
  run([] {
    const net::Listener listener = listen_locally();
    const auto [ctx, cancel] = with_timeout(background(), 1h);
    const net::Conn conn = must(net::dial(ctx, "tcp", listener.address()));
    cancel();
    EXPECT_OK(conn.write("x"));
  });
}

TEST_P(WaitTest, SeveralMayWaitOnAnotherLibrarysDescriptor) {
  run([] {
    for (int reuse = 0; reuse < 3; ++reuse) {
      const Pipe pipe;
      const auto await_byte = [&] {
        EXPECT_OK(net::wait_readable(pipe.ends[0]));
        pollfd entry = {pipe.ends[0], POLLIN, 0};
        EXPECT_EQ(poll(&entry, 1, 0), 1);
      };
      std::array<char, 4096> block = {};
      {
        const Actor first = spawn_blocked(await_byte);
        const Actor second = spawn_blocked(await_byte);
        while (write(pipe.ends[1], block.data(), block.size()) > 0) continue;
      }
      await_byte();  // readiness is a level, not an edge
      const Actor writer = spawn_blocked([&] { EXPECT_OK(net::wait_writable(pipe.ends[1])); });
      while (read(pipe.ends[0], block.data(), block.size()) > 0) continue;
    }
  });
}

TEST_P(WaitTest, ADuplicateOutlivesTheSocketThatItCameFrom) {
  run([] {
    const Pair pair = connected();
    const int kept = dup(pair.client.native_handle());
    pair.client.close();
    // The wait's own duplicate takes the lowest free number, which is the one just closed.
    Actor waiter = spawn_blocked([&] { EXPECT_OK(net::wait_readable(kept)); });
    EXPECT_OK(pair.server.write("x"));
    waiter.join();
    close(kept);
  });
}

TEST_P(InterruptTest, ACrowdOnOneSocketLeavesByDeadlineOrCloseThoughSomeLeftBefore) {
  run([] {
    for (const bool by_close : {false, true}) {
      const net::Listener listener = listen_locally();
      std::atomic<int> failed = 0;
      std::vector<Fiber> crowd;
      for (int i = 0; i < scaled(300); ++i) {
        crowd.push_back(go_blocked([&] {
          const absl::Status status = listener.accept().status();
          if (by_close ? net::is_closed(status) : absl::IsDeadlineExceeded(status)) ++failed;
        }));
      }
      listener.set_deadline(Clock::now() + 1h);
      for (const Fiber& early : {crowd[0], crowd[1], crowd[7]}) early.interrupt(), early.join();
      by_close ? listener.close() : listener.set_deadline(Clock::now() + 1ms);
      for (const Fiber& fiber : crowd) fiber.join();
      EXPECT_EQ(failed, scaled(300) - 3);
    }
  });
}

TEST(WaitOnDescriptor, AnswersForHangUpsFilesAndBadNumbers) {
  const Pair pair = connected("unix");
  pair.client.close();
  EXPECT_OK(net::wait_readable(pair.server.native_handle()));
  const int file = open("/proc/self/exe", O_RDONLY);
  EXPECT_OK(net::wait_readable(file));
  close(file);
  EXPECT_EQ(net::error_number(net::wait_writable(1 << 30)), EBADF);
  EXPECT_EQ(net::wait_readable(-1).message(), "wait_readable fd -1: bad file descriptor");
}

TEST_P(InterruptTest, AnInterruptedCallHadNoEffect) {
  run([] {
    const Pair pair = connected();
    expect_interruptible([&] { read_once(pair.server); });
    EXPECT_OK(pair.client.write("half a "));
    net::LineReader input(pair.server);
    expect_interruptible([&] { input.read_line(); });
    EXPECT_OK(pair.client.write("line\n"));
    EXPECT_EQ(input.read_line(), "half a line");

    const net::Listener listener = listen_locally();
    expect_interruptible([&] { must(listener.accept()); });
    const net::Conn client = must(net::dial("tcp", listener.address()));
    EXPECT_EQ(must(listener.accept()).remote_address(), client.local_address());

    const FullListener full;
    expect_interruptible([&] { must(net::dial("tcp", full.listener.address())); });
    expect_interruptible([&] { EXPECT_OK(net::wait_readable(pair.client.native_handle())); });
  });
}

TEST_P(InterruptTest, APartlyDoneWriteFailsAndLeavesTheInterruptPending) {
  run([] {
    const Pair pair = narrow();
    std::size_t written = 0;
    const Fiber writer = go_blocked([&] {
      EXPECT_TRUE(absl::IsCancelled(pair.client.write(std::string(kFlood, 'x'), written)));
      EXPECT_THROW(sleep_for(1h), Interrupted);
      sleep_for(1us);  // and only once
    });
    expect_interruptible([&] { EXPECT_OK(pair.client.write("queued, and never sent")); });
    writer.interrupt();
    writer.join();
    pair.client.close();
    EXPECT_GT(written, 0U);
    EXPECT_TRUE(read_to_end(pair.server) == std::string(written, 'x'));
  });
}

TEST_P(InterruptTest, AReadThatNeedNotWaitSucceeds) {
  run([] {
    const Pair pair = connected();
    EXPECT_OK(pair.client.write("drains"));
    EXPECT_EQ(read_once(pair.server), "drains");
    EXPECT_OK(pair.client.write("ready"));
    pollfd entry = {pair.server.native_handle(), POLLIN, 0};
    EXPECT_EQ(poll(&entry, 1, -1), 1);
    detail::current_waiter().interrupt();
    EXPECT_NO_THROW(EXPECT_EQ(read_once(pair.server), "ready"));
    EXPECT_THROW(sleep_for(1s), Interrupted);
  });
}

TEST_P(InterruptTest, RunUnwindsAFiberThatWaitsAndDumpsNameTheWait) {
  net::Conn client;
  run([&] {
    const Pair pair = connected();
    client = pair.client;
    const int line = __LINE__ + 1;
    go_blocked([server = pair.server, byte = 'x']() mutable { must(server.read({&byte, 1})); });
    await([&] {
      const std::string dump = dump_fibers();
      return dump.find("net read") != std::string::npos &&
             dump.find("wait_test.cc:" + std::to_string(line)) != std::string::npos;
    });
  });
  EXPECT_EQ(read_to_end(client), "");
}

TEST(Simulation, RefusesRealSocketsAndDescriptors) {
  const Pair pair = connected();
  const net::Listener listener = listen_locally();
  simulate(seed(), [&] {
    for (const absl::Status& status :
         {listener.accept().status(), read_status(pair.client), pair.client.write("x"),
          net::wait_writable(pair.client.native_handle())}) {
      EXPECT_TRUE(absl::IsFailedPrecondition(status) && mentions(status, "simulate")) << status;
    }
  });
}

}  // namespace
}  // namespace goro::test
