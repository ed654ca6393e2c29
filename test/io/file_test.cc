// os::File: on disk, as pipes and terminals, and as the standard streams.

#include <fcntl.h>
#include <pty.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <map>
#include <thread>
#include <vector>

#include <goro/goro.h>
#include <goro/os.h>

#include "io/helpers.h"

namespace goro::test {
namespace {

using DiskTest = NetTest;
GORO_TEST_EVERYWHERE(DiskTest);

TEST_P(DiskTest, WholeFilesComeBack) {
  run([] {
    const ScratchDirectory scratch;
    std::mt19937_64 random(seed());
    for (const std::size_t size : {1'200'000U, 5000U, 1U, 0U}) {
      const std::string data = random_bytes(random, size);
      EXPECT_OK(os::write_file(std::filesystem::path(scratch / "a"), data));
      EXPECT_TRUE(must(os::read_file(scratch / "a", size)) == data);
    }
  });
}

TEST_P(DiskTest, AFileThatIsNotCachedIsReadWhole) {
  run([] {
    const ScratchDirectory scratch;
    std::mt19937_64 random(seed());
    const std::string data = random_bytes(random, 100'000);
    const os::File file = must(os::create(scratch / "a"));
    EXPECT_OK(file.write(data));
    EXPECT_OK(file.sync());
    // Leaves the first pages in the cache, so that a read finds only a part there.
    posix_fadvise(file.native_handle(), 16384, 0, POSIX_FADV_DONTNEED);
    std::string back(data.size() + 1, '\0');
    back.resize(must(file.read_at(back, 0)));
    EXPECT_TRUE(back == data);
    posix_fadvise(file.native_handle(), 0, 0, POSIX_FADV_DONTNEED);
    EXPECT_TRUE(must(io::read_all(must(os::open(scratch / "a")))) == data);
  });
}

TEST_P(DiskTest, ConcurrentWritesStayWhole) {
  run([] {
    const ScratchDirectory scratch;
    const os::File file = must(os::create(scratch / "log"));
    std::vector<Actor> writers;
    for (const char letter : {'a', 'b', 'c', 'd'}) {
      writers.push_back(spawn([=] {
        for (int line = 0; line < 50; ++line) io::fprintln(file, std::string(5000, letter));
      }));
    }
    writers.clear();
    std::map<std::string, int> counts;
    const io::LineReader input(must(os::open(scratch / "log")));
    while (const auto line = input.read_line()) ++counts[*line];
    EXPECT_EQ(counts.size(), 4U);
    for (const auto& [line, count] : counts) EXPECT_EQ(count, 50);
  });
}

TEST_P(DiskTest, NoReadReachesAReusedDescriptor) {
  run([] {
    const ScratchDirectory scratch;
    EXPECT_OK(os::write_file(scratch / "a", "a"));
    EXPECT_OK(os::write_file(scratch / "b", "b"));
    for (int round = 0; round < 20; ++round) {
      const os::File file = must(os::open(scratch / "a"));
      std::atomic<bool> reading = false;
      Actor reader = spawn([&] {
        for (char letter = 0;; yield()) {
          const auto count = file.read_at({&letter, 1}, 0);
          reading = true;
          ASSERT_TRUE(count.ok() ? letter == 'a' : os::is_closed(count.status())) << count.status();
          if (!count.ok()) return;
        }
      });
      await([&] { return reading.load(); });
      file.close();
      const os::File next = must(os::open(scratch / "b"));
      reader.join();
    }
  });
}

TEST(FileTest, PositionsAndOffsets) {
  const ScratchDirectory scratch;
  const os::File file = must(os::create(scratch / "a"));
  EXPECT_OK(file.write("abcdef"));
  EXPECT_OK(file.write_at("X", 1));
  EXPECT_EQ(must(file.seek(-2, SEEK_CUR)), 4);
  EXPECT_EQ(one_read(file), "ef");
  EXPECT_EQ(one_read(file), "");
  EXPECT_OK(must(os::open_file(file.name(), O_WRONLY | O_APPEND)).write("g"));
  EXPECT_EQ(must(os::read_file(file.name())), "aXcdefg");
  EXPECT_TRUE(absl::IsInvalidArgument(file.write_at("x", -1)));
  EXPECT_EQ(fcntl(file.native_handle(), F_GETFD), FD_CLOEXEC);
  EXPECT_TRUE(must(os::read_file("/proc/self/status")).starts_with("Name:"));
}

TEST(FileTest, FailuresAreWordedAsInGo) {
  const ScratchDirectory scratch;
  const std::string path = scratch / "a";
  const absl::Status missing = os::open(path).status();
  EXPECT_EQ(missing.ToString(absl::StatusToStringMode::kWithNoExtraData),
            "NOT_FOUND: open " + path + ": no such file or directory");
  EXPECT_EQ(os::error_number(missing), ENOENT);
  EXPECT_EQ(os::read_file(scratch.path()).status().message(),
            "read " + scratch.path() + ": is a directory");
  EXPECT_EQ(os::write_file("/dev/full", "x").message(), "write /dev/full: no space left on device");
  EXPECT_EQ(os::read_file("/dev/zero", 10).status().message(),
            "read /dev/zero: input longer than 10 bytes");
  EXPECT_EQ(os::error_number(os::create(path + '\0' + "b").status()), EINVAL);

  EXPECT_OK(os::write_file(path, "x"));
  EXPECT_TRUE(absl::IsAlreadyExists(os::open_file(path, O_WRONLY | O_CREAT | O_EXCL).status()));
  const os::File file = must(os::open(path));
  EXPECT_EQ(file.write("y").message(), "write " + path + ": bad file descriptor");
  EXPECT_TRUE(file.close().ok());
  EXPECT_EQ(one_read(file), "read " + path + ": file already closed");
  EXPECT_TRUE(os::is_closed(file.close()));
  EXPECT_EQ(one_read(os::File()), "use of nil file");
  EXPECT_FALSE(os::new_file(-1, "none"));
}

TEST(FileTest, OtherFibersRunDuringALongRead) {
  const ScratchDirectory scratch;
  std::string bytes(std::size_t{16} << 20, '\0');
  EXPECT_OK(os::write_file(scratch / "a", bytes));
  run({.workers = 1}, [&] {
    const os::File file = must(os::open(scratch / "a"));
    // On a busy machine the read may be over before another thread has woken.
    await([&] {
      std::atomic<bool> ran = false;
      const Fiber other = go([&] { ran = true; });
      EXPECT_EQ(must(file.read_at(bytes, 0)), bytes.size());
      const bool ran_meanwhile = ran;
      other.join();
      return ran_meanwhile;
    });
  });
}

TEST(FileTest, ASimulationUsesFilesButCannotWaitForAPipe) {
  const ScratchDirectory scratch;
  simulate(seed(), [&] {
    EXPECT_OK(os::write_file(scratch / "a", "text"));
    EXPECT_EQ(must(os::read_file(scratch / "a")), "text");
    const os::Pipe pipe = must(os::pipe());
    EXPECT_NE(one_read(pipe.reader).find("simulate"), std::string::npos);
  });
}

// Every kind of descriptor that parks, each of which is waited for in its own way.
std::vector<os::Pipe> every_stream(const ScratchDirectory& scratch) {
  std::vector<os::Pipe> streams = {must(os::pipe())};

  EXPECT_EQ(mkfifo((scratch / "fifo").c_str(), 0600), 0);
  const os::File reader = must(os::open(scratch / "fifo"));
  streams.push_back({reader, must(os::open_file(scratch / "fifo", O_WRONLY))});

  std::array<int, 2> fds = {};
  EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, fds.data()), 0);
  streams.push_back({os::new_file(fds[0], "socket"), os::new_file(fds[1], "socket")});

  termios raw = {};
  cfmakeraw(&raw);
  EXPECT_EQ(openpty(&fds[0], &fds[1], nullptr, &raw, nullptr), 0);
  streams.push_back({os::new_file(fds[0], "master"), os::new_file(fds[1], "terminal")});
  return streams;
}

bool is_blocking(int fd) { return (fcntl(fd, F_GETFL) & O_NONBLOCK) == 0; }

using StreamFileTest = NetTest;
GORO_TEST_EVERYWHERE(StreamFileTest);

TEST_P(StreamFileTest, CarriesMoreThanFitsAndKeepsItsFlags) {
  run([] {
    const ScratchDirectory scratch;
    std::mt19937_64 random(seed());
    const std::string data = random_bytes(random, 600'000);
    for (const os::Pipe& stream : every_stream(scratch)) {
      const Note note(stream.writer.name());
      const Actor writer = spawn_blocked([&] { EXPECT_OK(stream.writer.write(data)); });
      EXPECT_TRUE(is_blocking(stream.writer.native_handle()));
      EXPECT_TRUE(is_blocking(stream.reader.native_handle()));
      std::string back(data.size(), '\0');
      EXPECT_OK(io::read_full(stream.reader, back));
      EXPECT_TRUE(back == data);
    }
  });
}

TEST_P(StreamFileTest, DeadlinesAndCloseEndAWait) {
  run([] {
    const ScratchDirectory scratch;
    for (const os::Pipe& stream : every_stream(scratch)) {
      const os::File& reader = stream.reader;
      reader.set_deadline(Clock::now() + 1ms);
      EXPECT_EQ(one_read(reader), "read " + reader.name() + ": i/o timeout");
      reader.set_deadline({});
      const Actor waiting = spawn_blocked(
          [&] { EXPECT_EQ(one_read(reader), "read " + reader.name() + ": file already closed"); });
      reader.close();
    }
  });
}

TEST_P(StreamFileTest, ABrokenPipeIsAFailureAndNoSignal) {
  run([] {
    const ScratchDirectory scratch;
    std::vector<os::Pipe> streams = every_stream(scratch);
    streams.pop_back();
    for (const os::Pipe& stream : streams) {
      const Actor writer = spawn_blocked([&] {
        EXPECT_FALSE(stream.writer.write(std::string(kFlood, 'x')).ok());
        EXPECT_EQ(os::error_number(stream.writer.write("x")), EPIPE);
      });
      stream.reader.close();
    }
  });
}

TEST_P(StreamFileTest, TheWrongEndFailsAtOnce) {
  run([] {
    const ScratchDirectory scratch;
    for (const os::Pipe& stream : every_stream(scratch)) {
      if (stream.reader.name() == "socket") break;
      EXPECT_EQ(os::error_number(stream.reader.write("x")), EBADF);
      EXPECT_EQ(os::error_number(io::read_all(stream.writer).status()), EBADF);
    }
  });
}

TEST_P(StreamFileTest, EitherEndOfANamedPipeWaitsForTheOther) {
  run([] {
    const ScratchDirectory scratch;
    const std::string path = scratch / "fifo";
    ASSERT_EQ(mkfifo(path.c_str(), 0600), 0);
    {
      const Actor reader = spawn_blocked([&] { EXPECT_EQ(must(os::read_file(path)), "late"); });
      EXPECT_OK(os::write_file(path, "late"));
    }
    const Actor writer = spawn_blocked([&] { EXPECT_OK(os::write_file(path, "early")); });
    EXPECT_EQ(must(os::read_file(path)), "early");
  });
}

// Puts a file in the place of a standard stream for a while.
class Replaced {
 public:
  Replaced(int fd, const os::File& file) : fd_(fd), saved_(dup(fd)) {
    std::fflush(stdout);
    dup2(file.native_handle(), fd);
  }
  Replaced(const Replaced&) = delete;
  ~Replaced() {
    dup2(saved_, fd_);
    close(saved_);
  }

 private:
  int fd_;
  int saved_;
};

TEST_P(StreamFileTest, PrintedLinesAreWholeAndInOrderWithPrintf) {
  run([] {
    const os::Pipe pipe = must(os::pipe());
    std::string text;
    Actor reader = spawn([&] { text = must(io::read_all(pipe.reader)); });
    {
      const Replaced output(STDOUT_FILENO, pipe.writer);
      std::printf("first ");
      io::print("second", 1, 2, '\n');
      std::vector<Actor> printers;
      for (const char letter : {'a', 'b', 'c', 'd'}) {
        printers.push_back(spawn([letter] {
          for (int line = 0; line < 5; ++line) io::println(std::string(50'000, letter), letter);
        }));
      }
    }
    pipe.writer.close();
    reader.join();
    const io::LineReader input((io::Buffer(text)));
    EXPECT_EQ(input.read_line(), "first second1 2");
    int lines = 0;
    for (; const auto line = input.read_line(); ++lines) {
      EXPECT_TRUE(*line == std::string(50'000, line->at(0)) + ' ' + line->at(0));
    }
    EXPECT_EQ(lines, 20);
  });
}

TEST_P(StreamFileTest, OutputAndErrorsThatShareAPipeAreNotInterleaved) {
  run([] {
    const os::Pipe pipe = must(os::pipe());
    const std::string long_line(kFlood, 'x');
    std::string text;
    {
      const Replaced output(STDOUT_FILENO, pipe.writer);
      const Replaced errors(STDERR_FILENO, pipe.writer);
      const Actor first = spawn_blocked([&] { io::println(long_line); });
      const Actor second = spawn_blocked([&] { io::fprintln(os::std_err(), "short"); });
      text.resize(long_line.size() + 7);
      io::read_full(pipe.reader, text).IgnoreError();
    }
    EXPECT_EQ(text.find("short\n"), long_line.size() + 1);
  });
}

using InterruptedFileTest = NetTest;
GORO_TEST_ON_FIBERS(InterruptedFileTest);

TEST_P(InterruptedFileTest, StandardInputParksWhateverItIs) {
  run([] {
    const ScratchDirectory scratch;
    std::vector<os::Pipe> streams = every_stream(scratch);
    std::swap(streams.back().reader, streams.back().writer);
    for (const os::Pipe& stream : streams) {
      const Note note(stream.reader.name());
      const Replaced input(STDIN_FILENO, stream.reader);
      EXPECT_OK(stream.writer.write("a"));
      EXPECT_EQ(one_read(os::std_in()), "a");
      const Fiber reader = go_blocked([] { EXPECT_EQ(one_read(os::std_in()), "b"); });
      EXPECT_TRUE(is_blocking(STDIN_FILENO));
      EXPECT_OK(stream.writer.write("b"));
      reader.join();
      expect_interruptible([] { one_read(os::std_in()); });
    }
    EXPECT_OK(os::write_file(scratch / "a", "from a file"));
    const Replaced input(STDIN_FILENO, must(os::open(scratch / "a")));
    EXPECT_EQ(must(io::read_all(os::std_in())), "from a file");
  });
}

TEST_P(InterruptedFileTest, AWriteThatNobodyReadsIsCutShort) {
  run([] {
    const ScratchDirectory scratch;
    for (const os::Pipe& stream : every_stream(scratch)) {
      const Note note(stream.writer.name());
      const Fiber writer = go_blocked([&] {
        EXPECT_TRUE(absl::IsCancelled(stream.writer.write(std::string(kFlood, 'x'))));
        EXPECT_THROW(sleep_for(1h), Interrupted);
      });
      writer.interrupt();
      writer.join();
    }
    expect_interruptible([&] { os::write_file(scratch / "fifo", "x").IgnoreError(); });
  });
}

TEST(ExitDeathTest, FlushesAndUnwindsNothing) {
  const auto exit_from = [](const std::function<void(std::function<void()>)>& start) {
    run([&] {
      dup2(STDERR_FILENO, STDOUT_FILENO);
      const auto never = defer([] { std::abort(); });
      start([] {
        std::printf("buffered");
        os::exit(7);
      });
      sleep_for(1h);
    });
  };
  EXPECT_EXIT(exit_from([](auto body) { go(body); }), testing::ExitedWithCode(7), "buffered");
  EXPECT_EXIT(exit_from([](auto body) { std::thread(body).detach(); }), testing::ExitedWithCode(7),
              "buffered");
}

TEST(ExitDeathTest, PrintingToABrokenPipeEndsTheProgram) {
  const auto print = [] {
    std::signal(SIGPIPE, SIG_DFL);
    const os::File unread = must(os::pipe()).writer;
    dup2(unread.native_handle(), STDOUT_FILENO);
    io::println("unread");
  };
  EXPECT_EXIT(print(), testing::KilledBySignal(SIGPIPE), "");
  EXPECT_EXIT(run(print), testing::KilledBySignal(SIGPIPE), "");
}

// The child is this program, and runs only the last line.
TEST(StartDeathTest, AClosedStandardStreamIsNotGivenToAFile) {
  if (std::getenv("GORO_TEST_CLOSED_STREAMS") == nullptr) {
    EXPECT_OK(os::run(background(),
                      {.args = {"sh", "-c", R"(GORO_TEST_CLOSED_STREAMS=1 exec "$@" <&- >&- 2>&-)",
                                "sh", std::filesystem::read_symlink("/proc/self/exe"),
                                "--gtest_filter=StartDeathTest.*"}}));
    return;
  }
  os::exit(must(os::pipe()).reader.native_handle() > STDERR_FILENO && io::println("x").ok() ? 0
                                                                                            : 1);
}

}  // namespace
}  // namespace goro::test
