// <goro/io.h>, in memory.

#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <memory>
#include <set>
#include <vector>

#include <goro/goro.h>
#include <goro/io.h>

#include "io/helpers.h"

namespace goro::test {
namespace {

// Records each write, until it is told to fail.
struct WriteLog {
  absl::Status write(std::string_view data) {
    if (failure.ok()) writes.emplace_back(data);
    return failure;
  }

  std::vector<std::string> writes;
  absl::Status failure;
};

using Texts = std::vector<std::string>;

static_assert(io::Readable<net::Conn> && io::Writable<const net::Conn&>);
static_assert(io::Readable<net::LineReader> && !io::Writable<net::LineReader>);
static_assert(io::Writable<std::unique_ptr<WriteLog>> && !io::Writable<const WriteLog>);
static_assert(!io::Readable<std::string> && !io::Writable<const char*> && !io::Writable<void*>);
static_assert(!std::convertible_to<io::Reader, io::Writer>);

TEST(HandleTest, CopiesShareOneStream) {
  const io::Reader first = Trickle{"ab", 1};
  const std::vector<io::Reader> copies = {first};
  EXPECT_EQ(one_read(first), "a");
  EXPECT_EQ(one_read(copies[0]), "b");
  EXPECT_TRUE(first == copies[0]);
}

TEST(HandleTest, HoldsPointersReferencesAndWhatCannotBeCopied) {
  struct Pinned : WriteLog {
    Mutex mutex;
  } pinned;
  for (const io::Writer& to :
       {io::Writer(&pinned), io::Writer(std::ref(pinned)), io::Writer(pinned)}) {
    EXPECT_OK(to.write("x"));
  }
  EXPECT_EQ(pinned.writes.size(), 3U);
  EXPECT_EQ(one_read(std::make_unique<Trickle>(Trickle{"y"})), "y");
}

TEST(HandleTest, NilFails) {
  EXPECT_EQ(one_read(io::Reader()), "io: read from nil Reader");
  EXPECT_EQ(io::Writer().write("x").message(), "io: write to nil Writer");
}

TEST(HandleTest, AReaderThatClaimsTooMuchPanics) {
  struct Liar {
    static absl::StatusOr<std::size_t> read(std::span<char> buffer) { return buffer.size() + 1; }
  };
  EXPECT_EQ(panic_of([] { io::read_all(Liar()).IgnoreError(); }),
            "io: reader returned invalid count from read");
}

TEST(CopyTest, MovesEveryByteHoweverItIsSplit) {
  std::mt19937_64 random(seed());
  for (const std::size_t size : {0U, 1U, 512U, 513U, 514U, 32768U, 100'000U}) {
    const std::string text = random_bytes(random, size);
    const io::Buffer to;
    EXPECT_EQ(must(io::copy(to, Trickle{text, 50'000})), size);
    EXPECT_TRUE(to.str() == text);
    EXPECT_TRUE(must(io::read_all(Trickle{text, 700})) == text);
  }
}

TEST(CopyTest, ReportsEitherSidesFailure) {
  const absl::Status broken = absl::DataLossError("broken");
  const io::Buffer to;
  EXPECT_EQ(io::copy(to, Trickle{.text = "kept", .end = broken}).status(), broken);
  EXPECT_EQ(to.str(), "kept");
  EXPECT_EQ(io::copy(WriteLog{{}, broken}, io::Buffer("x")).status(), broken);
  EXPECT_EQ(io::read_all(Trickle{.text = "x", .end = broken}).status(), broken);
}

TEST(CopyTest, LimitsAreExact) {
  for (const std::size_t limit : {0U, 1U, 512U, 513U, 5000U}) {
    EXPECT_EQ(must(io::read_all(io::Buffer(std::string(limit, 'x')), limit)).size(), limit);
    const io::Buffer longer(std::string(limit + 10, 'x'));
    EXPECT_TRUE(absl::IsResourceExhausted(io::read_all(longer, limit).status()));
    EXPECT_EQ(longer.size(), 9U);
  }
  const io::Buffer text("abcdef");
  EXPECT_EQ(must(io::copy(io::discard(), io::limit_reader(text, 4))), 4U);
  EXPECT_EQ(text.str(), "ef");
}

TEST(CopyTest, ReadFullTellsTheEndFromAStreamCutShort) {
  Trickle from{"abcdef", 2};
  std::string four(4, '\0');
  EXPECT_OK(io::read_full(from, four));
  EXPECT_EQ(four, "abcd");
  EXPECT_EQ(io::read_full(from, four), absl::OutOfRangeError("unexpected EOF"));
  EXPECT_EQ(io::read_full(from, four), absl::OutOfRangeError("EOF"));
}

TEST(LinesTest, AnySplitGivesTheSameLines) {
  std::mt19937_64 random(seed());
  for (int round = 0; round < 200; ++round) {
    Texts lines(random() % 12);
    std::string text;
    for (std::string& line : lines) {
      line.assign(random() % 4 == 0 ? random() % 3000 : random() % 3, 'x');
      if (line.size() > 1) line[0] = random() % 2 == 0 ? '\r' : '\0';
      text += line;
      const bool unended = &line == &lines.back() && !line.empty() && random() % 2 == 0;
      if (!unended) text += random() % 2 == 0 ? "\n" : "\r\n";
    }
    const io::LineReader input(Trickle{text, 1 + random() % 2000, random});
    Texts seen;
    while (auto line = input.read_line()) seen.push_back(*line);
    ASSERT_TRUE(seen == lines) << "round " << round;
    EXPECT_OK(input.err());
  }
}

TEST(LinesTest, ALongLineFailsAndLosesNothing) {
  const io::LineReader input(Trickle{"1234\r\n12345\nrest", 1}, 4);
  EXPECT_EQ(input.read_line(), "1234");
  EXPECT_EQ(input.read_line(), std::nullopt);
  EXPECT_EQ(input.err(), absl::ResourceExhaustedError("line longer than 4 bytes"));
  EXPECT_EQ(must(io::read_all(input)), "12345\nrest");
}

TEST(LinesTest, AnEndThatIsReportedOnceIsNotMissed) {
  struct Keyboard {
    absl::StatusOr<std::size_t> read(std::span<char> buffer) {
      return typed.at(next++).copy(buffer.data(), buffer.size());
    }
    Texts typed = {"last", "", "more\n"};
    std::size_t next = 0;
  };
  const io::LineReader input((Keyboard()));
  EXPECT_EQ(input.read_line(), "last");
  EXPECT_EQ(input.read_line(), std::nullopt);
  EXPECT_EQ(input.read_line(), "more");
}

TEST(BufferedWriterTest, GathersWritesAndNeverSplitsOne) {
  WriteLog log;
  {
    const io::BufferedWriter out(&log, 4);
    for (const char* piece : {"a", "bc", "de", "too long", "f"}) EXPECT_OK(out.write(piece));
    EXPECT_EQ(out.buffered(), 1U);
    EXPECT_OK(out.flush());
    EXPECT_OK(out.flush());
    EXPECT_OK(out.write("end"));
    EXPECT_EQ(log.writes, (Texts{"abc", "de", "too long", "f"}));
  }
  EXPECT_EQ(log.writes.back(), "end");
}

TEST(BufferedWriterTest, AFailureSticks) {
  WriteLog log = {{}, absl::UnavailableError("full")};
  const io::BufferedWriter out(&log);
  EXPECT_OK(out.write("a"));
  EXPECT_EQ(out.flush().message(), "full");
  log.failure = absl::OkStatus();
  EXPECT_EQ(out.write("b").message(), "full");
  EXPECT_EQ(out.flush().message(), "full");
  EXPECT_EQ(log.writes, Texts());
}

struct Streamable {
  friend std::ostream& operator<<(std::ostream& out, Streamable /*value*/) { return out << "{}"; }
};

TEST(PrintTest, WritesAsGoDoes) {
  WriteLog log;
  const char* none = nullptr;
  io::fprintln(log);
  io::fprintln(log, "a", std::string("b"), std::string_view("c"), absl::string_view("d"), 'e',
               none);
  io::fprintln(log, true, -1, std::uint8_t{200}, std::numeric_limits<std::uint64_t>::max());
  io::fprintln(log, 0.1, 0.1F, 1.0 / 3, 100000.0, 1e6, 1234567.0, 1e-4, 1e-5, -HUGE_VAL,
               std::nan(""));
  io::fprintln(log, absl::NotFoundError("gone"), absl::OkStatus(), Streamable());
  io::fprint(log, "a", 1, 2, "b", "c", 3);
  EXPECT_EQ(log.writes,
            (Texts{"\n", "a b c d e <nil>\n", "true -1 200 18446744073709551615\n",
                   "0.1 0.1 0.3333333333333333 100000 1e+06 1.234567e+06 0.0001 1e-05 -Inf NaN\n",
                   "gone OK {}\n", "a1 2bc3"}));
  log.failure = absl::UnavailableError("full");
  const absl::Status status = io::fprintln(log, 1);
  EXPECT_EQ(status, log.failure);
}

using MemoryPipeTest = NetTest;
GORO_TEST_EVERYWHERE(MemoryPipeTest);

TEST_P(MemoryPipeTest, AWriteWaitsUntilAllOfItIsRead) {
  run([] {
    io::Pipe pipe = io::pipe();
    std::atomic<bool> written = false;
    Actor writer = spawn_blocked([&] {
      EXPECT_OK(pipe.writer.write(""));
      EXPECT_OK(pipe.writer.write("abc"));
      written = true;
    });
    EXPECT_EQ(one_read(pipe.reader, 2), "ab");
    EXPECT_FALSE(written);
    EXPECT_EQ(one_read(pipe.reader), "c");
    writer.join();
    const Actor reader = spawn_blocked([&] { EXPECT_EQ(one_read(pipe.reader), ""); });
    pipe.writer = {};
  });
}

TEST_P(MemoryPipeTest, ClosingGivesTheOtherEndItsFirstReason) {
  run([] {
    const std::string closed = "io: read/write on closed pipe";
    const io::Pipe first = io::pipe();
    const Actor writer =
        spawn_blocked([&] { EXPECT_EQ(first.writer.write("x").message(), "enough"); });
    first.reader.close(absl::AbortedError("enough"));
    first.reader.close();
    EXPECT_EQ(one_read(first.reader), closed);

    const io::Pipe second = io::pipe();
    second.writer.close(absl::AbortedError("failed"));
    EXPECT_EQ(one_read(second.reader), "failed");
    EXPECT_EQ(second.writer.write("x").message(), closed);
    const io::PipeWriter alone = io::pipe().writer;
    EXPECT_EQ(alone.write("x").message(), closed);
  });
}

// Each writer's lines are one letter repeated, and read in pieces.
void expect_whole_lines(const std::function<Actor(std::function<void()>)>& start, bool buffered) {
  constexpr int kWriters = 6;
  constexpr int kLines = 30;
  io::Pipe pipe = io::pipe();
  std::vector<Actor> writers;
  {
    io::Writer to = std::move(pipe.writer);
    if (buffered) to = io::BufferedWriter(to, 2000);
    for (char letter = 'a'; letter < 'a' + kWriters; ++letter) {
      writers.push_back(start([to, letter] {
        for (std::size_t line = 0; line < kLines; ++line) {
          EXPECT_TRUE(io::fprintln(to, std::string(1 + 97 * line, letter)).ok());
        }
      }));
    }
  }
  const io::LineReader input(pipe.reader);
  std::set<std::string> seen;
  while (const auto line = input.read_line()) {
    EXPECT_EQ(line->find_first_not_of(line->at(0)), std::string::npos);
    EXPECT_TRUE(seen.insert(*line).second);
  }
  EXPECT_EQ(seen.size(), std::size_t{kWriters} * kLines);
}

TEST_P(MemoryPipeTest, WritesAreNotInterleaved) {
  run([] {
    expect_whole_lines(spawn, false);
    expect_whole_lines(spawn, true);
  });
}

TEST(SimulatedPipeTest, WritesAreNotInterleaved) {
  for (std::uint64_t offset = 0; offset < 10; ++offset) {
    simulate(seed() + offset, [offset] {
      expect_whole_lines([](auto body) { return Actor(go(std::move(body))); }, offset % 2 == 0);
    });
  }
}

using InterruptedStreamTest = NetTest;
GORO_TEST_ON_FIBERS(InterruptedStreamTest);

TEST_P(InterruptedStreamTest, ACallThatThrowsHadNoEffect) {
  run([] {
    const io::Pipe pipe = io::pipe();
    expect_interruptible([&] { one_read(pipe.reader); });
    expect_interruptible([&] { pipe.writer.write("lost").IgnoreError(); });

    const io::BufferedWriter out(pipe.writer, 4);
    EXPECT_OK(out.write("kept"));
    expect_interruptible([&] { out.write("lost").IgnoreError(); });
    const Fiber first = go_blocked([&] { EXPECT_OK(out.flush()); });
    expect_interruptible([&] { out.write("queued").IgnoreError(); });
    expect_interruptible([&] { pipe.writer.write("queued").IgnoreError(); });
    EXPECT_EQ(one_read(pipe.reader), "kept");
    first.join();
    EXPECT_EQ(out.buffered(), 0U);
  });
}

TEST_P(InterruptedStreamTest, PartWayItFailsAndTheInterruptStays) {
  run([] {
    const io::Pipe pipe = io::pipe();
    const auto expect_cut_short = [](const absl::Status& status) {
      EXPECT_TRUE(absl::IsCancelled(status)) << status;
      EXPECT_THROW(sleep_for(1h), Interrupted);
    };
    const Fiber writer = go_blocked([&] { expect_cut_short(pipe.writer.write("ab")); });
    EXPECT_EQ(one_read(pipe.reader, 1), "a");
    writer.interrupt();
    writer.join();

    std::array<char, 2> two = {};
    const Fiber reader = go([&] { expect_cut_short(io::read_full(pipe.reader, two)); });
    EXPECT_OK(pipe.writer.write("c"));
    reader.interrupt();
    reader.join();
    EXPECT_EQ(two[0], 'c');
  });
}

}  // namespace
}  // namespace goro::test
