// Runs the recipes of docs/libraries.md and docs/porting.md, which the build copies from the pages.
#include <sys/socket.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include <absl/status/statusor.h>
#include <boost/asio/post.hpp>
#include <gtest/gtest-spi.h>
#include <gtest/gtest.h>

#include <goro/goro.h>
#include <goro/io.h>
#include <goro/net.h>
#include <goro/os.h>

#include "moving.h"

// After the headers that the recipes need.
#include "recipes.inc"

namespace goro::test {
namespace {

constexpr Options kOneWorker = {.workers = 1};
constexpr int kRounds = 20;

// Sends make(0), make(2) and so on, and before each has the worker change threads.
template <class T, class Make>
void send_while_moving(const Chan<T>& out, Make make) {
  for (int round = 0; round < kRounds; ++round) {
    change_threads();
    out.send(make(2 * round));
  }
  out.close();
}

TEST(ErrnoTest, IsRightInsideBlockingAndThroughLastErrno) {
  run(kOneWorker, [] {
    for (int round = 0; round < kRounds; ++round) {
      const ErrnoReadings readings = read_errno_after_a_move();
      EXPECT_EQ(readings.inside_blocking, EBADF);
      EXPECT_EQ(readings.afterwards, EBADF);
    }
    const auto paths = make_chan<std::string>();
    go([=] { send_while_moving(paths, [](int) { return "/no/such/file"; }); });
    for (int round = 0; round < kRounds; ++round) EXPECT_EQ(remove_next(paths), ENOENT);
  });
}

// One end of a TLS connection that needs no certificate.
class AnonymousTls {
 public:
  explicit AnonymousTls(int fd) {
    SSL_CTX* context = SSL_CTX_new(TLS_method());
    SSL_CTX_set_max_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_cipher_list(context, "AECDH:@SECLEVEL=0");
    ssl = SSL_new(context);
    SSL_CTX_free(context);
    SSL_set_fd(ssl, fd);
  }
  AnonymousTls(const AnonymousTls&) = delete;
  ~AnonymousTls() {
    close(SSL_get_fd(ssl));
    SSL_free(ssl);
  }

  SSL* ssl;
};

TEST(OpenSslTest, AStrangersErrorDoesNotFailARead) {
  run(kOneWorker, [] {
    int ends[2] = {};
    ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    const AnonymousTls client(ends[0]);
    const AnonymousTls server(ends[1]);
    const Fiber accepting =
        go([&] { EXPECT_TRUE(complete(server.ssl, [&] { return SSL_accept(server.ssl); }).ok()); });
    const auto connected = complete(client.ssl, [&] { return SSL_connect(client.ssl); });
    accepting.join();
    ASSERT_TRUE(connected.ok()) << connected.status();

    char byte = 0;
    const auto read = [&] { return SSL_read(client.ssl, &byte, 1); };
    ERR_raise(ERR_LIB_SSL, SSL_R_BAD_LENGTH);
    EXPECT_EQ(SSL_get_error(client.ssl, read()), SSL_ERROR_SSL) << "without the recipe";
    const Fiber writing = go([&] { SSL_write(server.ssl, "x", 1); });
    EXPECT_EQ(complete(client.ssl, read).value_or(-1), 1);
    EXPECT_EQ(byte, 'x');
    writing.join();

    ASSERT_EQ(write(ends[1], "not a record", 12), 12);
    EXPECT_EQ(complete(client.ssl, read).status().code(), absl::StatusCode::kUnavailable);
  });
}

TEST(SqliteTest, ARowCallbackMaySendAndLeavesTheDatabaseUnlocked) {
  sqlite3* db = nullptr;
  ASSERT_EQ(
      sqlite3_open_v2(":memory:", &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_FULLMUTEX, nullptr),
      SQLITE_OK);
  run(kOneWorker, [&] {
    const char* count =
        "with c(n) as (select 1 union select n + 1 from c limit 20) select n from c";
    const auto rows = make_chan<std::string>();
    go([&] {
      EXPECT_EQ(send_first_column(db, count, rows), SQLITE_OK);
      rows.close();
    });
    int sum = 0;
    for (const std::string& row : rows) {
      sum += std::stoi(row);
      change_threads();
    }
    EXPECT_EQ(sum, 210);
    EXPECT_THROW(send_first_column(db, count, rows), Panic);
  });
  ASSERT_EQ(sqlite3_mutex_try(sqlite3_db_mutex(db)), SQLITE_OK);
  sqlite3_mutex_leave(sqlite3_db_mutex(db));
  EXPECT_EQ(sqlite3_close(db), SQLITE_OK);
}

TEST(GoogleTestTest, AScopedTraceSurvivesWaits) {
  const auto send_one_odd = [] {
    const auto numbers = make_chan<int>();
    go([=] { send_while_moving(numbers, [](int even) { return even == 30 ? 31 : even; }); });
    expect_even(numbers);
  };
  EXPECT_NONFATAL_FAILURE_ON_ALL_THREADS(run(kOneWorker, send_one_odd), "in expect_even");
}

TEST(AsioTest, AHandlerThatWaitsStaysOnItsLoop) {
  boost::asio::io_context loop;
  run(kOneWorker, [&] {
    const auto numbers = make_chan<int>();
    int on_the_loop = 0;
    boost::asio::post(loop, [&] {
      while (numbers.recv()) on_the_loop += loop.get_executor().running_in_this_thread() ? 1 : 0;
    });
    const Fiber running = start_loop(loop);
    send_while_moving(numbers, [](int number) { return number; });
    running.join();
    EXPECT_EQ(on_the_loop, kRounds);
  });
}

TEST(LoggerDeathTest, EveryLineIsWrittenBeforeTheExit) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto program = [] {
    const auto log = start_logger("/dev/stderr");
    for (int number = 1; number <= 1000; ++number) log.send("line " + std::to_string(number));
    return 4;
  };
  EXPECT_EXIT(run_main(kOneWorker, program), testing::ExitedWithCode(4), "line 999\nline 1000\n");
}

TEST(PortingDeathTest, ExitingLeavesStaticsToTheFibersThatUseThem) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto program = [] {
    static const auto in_use = defer([] { std::abort(); });
    dup2(STDERR_FILENO, STDOUT_FILENO);
    go(give_up_after_a_while, "it").join();
  };
  EXPECT_EXIT(run_main(program), testing::ExitedWithCode(3), "giving up on it\n");
}

TEST(PortingTest, ReceivesHappenInOrder) {
  const auto numbers = make_chan<int>(2);
  numbers.send(10);
  numbers.send(3);
  EXPECT_EQ(next_difference(numbers), 7);
}

TEST(PortingTest, ABroadcastDropsTheClientsThatCannotTakeIt) {
  std::map<int, Chan<std::string>> clients;
  for (int id = 0; id < 6; ++id) clients[id] = make_chan<std::string>(id % 2);
  broadcast(clients, "hello");
  EXPECT_EQ(clients.size(), 3U);
  for (const auto& [id, client] : clients) EXPECT_EQ(client.recv(), "hello") << id;
}

TEST(PortingTest, ASentinelSurvivesWrapping) {
  const absl::Status wrapped = wrap("job 7", queue_full());
  EXPECT_EQ(wrapped.message(), "job 7: queue full");
  EXPECT_NE(wrapped, queue_full());
  EXPECT_TRUE(is_queue_full(wrapped));
  EXPECT_FALSE(is_queue_full(absl::ResourceExhaustedError("queue full")));
}

}  // namespace
}  // namespace goro::test

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  goro::go([] {}).join();  // Death tests must work though the default runtime exists.
  return RUN_ALL_TESTS();
}
