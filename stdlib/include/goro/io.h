// Go's io and bufio, and fmt's Println.
//
//   goro::io::LineReader lines(conn);
//   while (auto line = lines.read_line()) goro::io::println("got", *line);
//
// A reader is anything with net::Conn's read(), and a writer anything with its write():
//
//   // Waits for data and returns how much it stored: 0 at the end, or if `buffer` is empty.
//   absl::StatusOr<std::size_t> read(std::span<char> buffer);
//   // Writes all of `data`, or fails.
//   absl::Status write(std::string_view data);
//
// A pointer or a std::ref to one will do as well. Every class here is a shared handle: copies are
// the same stream.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <source_location>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <goro/detail/held_stream.h>
#include <goro/detail/print.h>
#include <goro/detail/ref.h>
#include <goro/detail/stream.h>

namespace goro::detail {

class ByteQueue;
class LineSource;
class PipeEnd;
class WriteBuffer;

// `expected` is a guess at the size, which saves growing the string.
absl::StatusOr<std::string> read_all(const ReaderRef& from, std::size_t limit,
                                     std::size_t expected = 0);
absl::Status read_full(const ReaderRef& from, std::span<char> buffer);

}  // namespace goro::detail

namespace goro::io {

template <class T>
concept Readable = detail::HasRead<detail::StreamIn<T>>;

template <class T>
concept Writable = detail::HasWrite<detail::StreamIn<T>>;

// Holds any reader. Like std::function it keeps a copy, or what was moved in: pass std::ref or a
// pointer to share an object that is no handle. An lvalue that cannot be copied is referred to, and
// must outlive the Reader. Default-constructed it is nil: it converts to false, and read() fails.
class Reader {
 public:
  Reader() = default;
  template <class T>
    requires(!std::derived_from<std::remove_cvref_t<T>, Reader> && Readable<T>)
  Reader(T&& from)
      : held_(detail::Ref<detail::AnyReader>::adopt(
            new detail::HeldReader<detail::Held<T>>(std::forward<T>(from)))) {}

  absl::StatusOr<std::size_t> read(
      std::span<char> buffer, std::source_location site = std::source_location::current()) const;

  explicit operator bool() const noexcept { return static_cast<bool>(held_); }
  bool operator==(const Reader&) const = default;

 private:
  detail::Ref<detail::AnyReader> held_;
};

// Holds any writer, as Reader does a reader.
class Writer {
 public:
  Writer() = default;
  template <class T>
    requires(!std::derived_from<std::remove_cvref_t<T>, Writer> && Writable<T>)
  Writer(T&& to)
      : held_(detail::Ref<detail::AnyWriter>::adopt(
            new detail::HeldWriter<detail::Held<T>>(std::forward<T>(to)))) {}

  absl::Status write(std::string_view data,
                     std::source_location site = std::source_location::current()) const;

  explicit operator bool() const noexcept { return static_cast<bool>(held_); }
  bool operator==(const Writer&) const = default;

 private:
  detail::Ref<detail::AnyWriter> held_;
};

// Writes what it reads until `from` ends, and returns the number of bytes. After a failure or
// Interrupted, the last piece read may not have been written.
template <Writable To, Readable From>
absl::StatusOr<std::uint64_t> copy(To&& to, From&& from,
                                   std::source_location site = std::source_location::current()) {
  return detail::copy_stream({to, site}, {from, site});
}

// Reads to the end. More than `limit` bytes fail with kResourceExhausted: give one when a stranger
// is sending. After a failure or Interrupted what was read is gone; copy() to a Buffer keeps it.
template <Readable From>
absl::StatusOr<std::string> read_all(From&& from,
                                     std::size_t limit = std::numeric_limits<std::size_t>::max(),
                                     std::source_location site = std::source_location::current()) {
  return detail::read_all({from, site}, limit);
}

// Fills `buffer`. If the stream ends first it fails with kOutOfRange: "EOF" before the first byte,
// and "unexpected EOF" after it. An interrupt after the first byte makes it fail with kCancelled,
// and is left for the fiber's next wait.
template <Readable From>
absl::Status read_full(From&& from, std::span<char> buffer,
                       std::source_location site = std::source_location::current()) {
  return detail::read_full({from, site}, buffer);
}

// A reader that ends after the first `limit` bytes of `from`. For one fiber at a time.
[[nodiscard]] Reader limit_reader(Reader from, std::uint64_t limit);

// A writer that keeps nothing.
[[nodiscard]] Writer discard();

// Bytes in memory: Go's bytes.Buffer and strings.Reader. write() appends, and read() takes from the
// front and gives 0 when nothing is left. Any number of fibers may use it at once.
class Buffer {
 public:
  Buffer() : Buffer(std::string()) {}
  explicit Buffer(std::string text);

  absl::StatusOr<std::size_t> read(std::span<char> buffer) const;
  absl::Status write(std::string_view data) const;

  // What has not been read.
  [[nodiscard]] std::string str() const;
  [[nodiscard]] std::size_t size() const;

 private:
  detail::Ref<detail::ByteQueue> bytes_;
};

struct Pipe;

// The ends of a pipe(). Each closes with its last handle, and only its first close() counts.
class PipeReader {
 public:
  // Waits for a write and takes some of it. Gives 0 once the writer has closed.
  absl::StatusOr<std::size_t> read(
      std::span<char> buffer, std::source_location site = std::source_location::current()) const;

  // Makes writes fail, with `reason` if that is not OK.
  void close(const absl::Status& reason = absl::OkStatus()) const noexcept;

  explicit operator bool() const noexcept { return static_cast<bool>(end_); }

 private:
  friend Pipe pipe();
  detail::Ref<detail::PipeEnd> end_;
};

class PipeWriter {
 public:
  // Waits until all of `data` has been read. It is interrupted as net::Conn::write() is.
  absl::Status write(std::string_view data,
                     std::source_location site = std::source_location::current()) const;

  // Ends the stream, or makes reads fail with `reason` if that is not OK.
  void close(const absl::Status& reason = absl::OkStatus()) const noexcept;

  explicit operator bool() const noexcept { return static_cast<bool>(end_); }

 private:
  friend Pipe pipe();
  detail::Ref<detail::PipeEnd> end_;
};

struct [[nodiscard]] Pipe {
  PipeReader reader;
  PipeWriter writer;
};

// Connects code that writes to code that reads, with no buffer and no descriptor. Any number of
// fibers may use either end, and writes are not interleaved.
//
//   auto [reader, writer] = goro::io::pipe();
Pipe pipe();

// Reads a stream line by line, as Go's bufio.Scanner does. For one fiber at a time.
//
//   goro::io::LineReader input(goro::os::std_in());
//   while (auto line = input.read_line()) handle(*line);
//   if (!input.err().ok()) report(input.err());
class LineReader {
 public:
  static constexpr std::size_t kDefaultMaxLength = detail::LineBuffer::kDefaultMaxLength;

  explicit LineReader(Reader from, std::size_t max_length = kDefaultMaxLength);

  // The next line without its "\n" or "\r\n", which the last line may lack. Empty at the end and on
  // failure. A line of more than `max_length` bytes fails with kResourceExhausted. No failure or
  // interrupt drops any input, so the call may be repeated after a timeout.
  std::optional<std::string> read_line(
      std::source_location site = std::source_location::current()) const;

  // Why the last read_line() gave nothing; OK if the stream ended.
  [[nodiscard]] const absl::Status& err() const noexcept;

  // The rest of the stream, starting with what was buffered: for a body that follows its header
  // lines, or a line that was too long.
  absl::StatusOr<std::size_t> read(
      std::span<char> buffer, std::source_location site = std::source_location::current()) const;

 private:
  detail::Ref<detail::LineSource> source_;
};

// Gathers small writes into large ones, as Go's bufio.Writer does. Any number of fibers may use it
// at once, and one write is not interleaved with another. Once `to` has failed, every call fails.
//
// Its last handle flushes it, unless an exception is unwinding the stack. But that cannot report a
// failure, and run_main and os::exit destroy nothing: so call flush().
class BufferedWriter {
 public:
  static constexpr std::size_t kDefaultSize = 4096;

  explicit BufferedWriter(Writer to, std::size_t size = kDefaultSize);

  absl::Status write(std::string_view data,
                     std::source_location site = std::source_location::current()) const;
  absl::Status flush(std::source_location site = std::source_location::current()) const;

  // How many bytes flush() would write.
  [[nodiscard]] std::size_t buffered() const noexcept;

 private:
  detail::Ref<detail::WriteBuffer> buffer_;
};

// Go's fmt.Println: writes the operands to standard output, with spaces between and a newline
// after. One call's text is never interleaved with another's, and is written when it returns.
//
// Strings, numbers and bools look as in Go, a Status shows its message, and anything else needs an
// operator<<. The result converts to absl::Status, and may be ignored.
template <detail::Printable... Args>
detail::OptionalStatus println(const Args&... args) {
  return detail::write_to_std_out(detail::join_operands(detail::Spacing::kPrintln, args...));
}

// The same with no newline, and a space only between two operands that are not text.
template <detail::Printable... Args>
detail::OptionalStatus print(const Args&... args) {
  return detail::write_to_std_out(detail::join_operands(detail::Spacing::kPrint, args...));
}

// The same to any writer, in one call of its write().
template <Writable To, detail::Printable... Args>
detail::OptionalStatus fprintln(To&& to, const Args&... args) {
  return detail::write_to(to, detail::join_operands(detail::Spacing::kPrintln, args...), {});
}

template <Writable To, detail::Printable... Args>
detail::OptionalStatus fprint(To&& to, const Args&... args) {
  return detail::write_to(to, detail::join_operands(detail::Spacing::kPrint, args...), {});
}

}  // namespace goro::io
