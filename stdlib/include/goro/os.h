// Go's os and os/exec: files, the standard streams and child processes.
//
//   auto text = goro::os::read_file("notes.txt");
//   auto branch = goro::os::output(ctx, {.args = {"git", "branch", "--show-current"}});
//
// File and Process are shared handles, which any number of fibers and plain threads may use at
// once. A default-constructed one is nil: it converts to false and its calls fail.
//
// Pipes and terminals park the fiber, and are interrupted as a net::Conn is. No call changes the
// flags of a descriptor, which other processes may share. A regular file is never interrupted, and
// has no deadlines; while it waits for the disk, another thread runs the other fibers.
#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <limits>
#include <source_location>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <goro/clock.h>
#include <goro/context.h>
#include <goro/detail/path.h>
#include <goro/detail/ref.h>
#include <goro/io.h>
#include <goro/run.h>

namespace goro::detail {
class Child;
class OpenFile;
}  // namespace goro::detail

namespace goro::os {

// An open file, pipe or terminal: a reader and a writer, with no buffer. It closes with its last
// handle.
class File {
 public:
  // Waits for data and returns how much it stored: 0 at the end, or if `buffer` is empty.
  absl::StatusOr<std::size_t> read(
      std::span<char> buffer, std::source_location site = std::source_location::current()) const;

  // Writes all of `data`, which is not interleaved with other writes to this File. As in Go, a
  // broken pipe raises SIGPIPE only on standard output and standard error.
  absl::Status write(std::string_view data,
                     std::source_location site = std::source_location::current()) const;

  // The same at `offset`, leaving the position alone. read_at() stores less than `buffer` holds
  // only at the end of the file.
  absl::StatusOr<std::size_t> read_at(std::span<char> buffer, std::int64_t offset) const;
  absl::Status write_at(std::string_view data, std::int64_t offset) const;

  // Moves the position, from SEEK_SET, SEEK_CUR or SEEK_END, and returns it.
  absl::StatusOr<std::int64_t> seek(std::int64_t offset, int whence = SEEK_SET) const;

  // Waits until what was written is on the disk.
  absl::Status sync() const;

  // Closes the descriptor before it returns. Waiting and later calls fail with a status that
  // is_closed() recognises. The result converts to absl::Status, and may be ignored.
  detail::OptionalStatus close() const;

  // As net::Conn's.
  void set_deadline(Clock::time_point time) const noexcept;
  void set_read_deadline(Clock::time_point time) const noexcept;
  void set_write_deadline(Clock::time_point time) const noexcept;

  // The path that it was opened with.
  [[nodiscard]] std::string name() const;
  // The descriptor, for fstat() and the like, or -1 once closed. The file still owns it.
  [[nodiscard]] int native_handle() const noexcept;

  explicit operator bool() const noexcept { return static_cast<bool>(file_); }
  friend bool operator==(const File&, const File&) = default;

 private:
  friend class detail::OpenFile;
  detail::Ref<detail::OpenFile> file_;
};

// A path is any string, or a std::filesystem::path. Failures read as "open a.txt: no such file or
// directory", with a code such as kNotFound, kPermissionDenied or kAlreadyExists.

// Opens for reading. With a named pipe, the first read() waits for a writer.
absl::StatusOr<File> open(detail::PathView path);
// Creates or empties a file, and opens it for reading and writing.
absl::StatusOr<File> create(detail::PathView path);
// With the flags of <fcntl.h>, as in O_WRONLY | O_CREAT | O_APPEND. The umask applies to `mode`.
absl::StatusOr<File> open_file(detail::PathView path, int flags, unsigned mode = 0666);

// Takes over a descriptor; nil if `fd` is not open. `name` is for messages.
[[nodiscard]] File new_file(int fd, std::string_view name);

// A whole file. More than `limit` bytes fail with kResourceExhausted.
absl::StatusOr<std::string> read_file(detail::PathView path,
                                      std::size_t limit = std::numeric_limits<std::size_t>::max());
// Creates or empties a file, writes `data` and closes it.
absl::Status write_file(detail::PathView path, std::string_view data, unsigned mode = 0666);

struct Pipe {
  File reader;
  File writer;
};

// The system's kind of pipe, either end of which can be given to a child.
absl::StatusOr<Pipe> pipe();

// Descriptors 0, 1 and 2, whatever they refer to at the time of each call. They stay open unless
// close() is called.
[[nodiscard]] File std_in();
[[nodiscard]] File std_out();
[[nodiscard]] File std_err();

// Whether a call failed because the File had been closed: Go's os.ErrClosed.
bool is_closed(const absl::Status& status);
// The errno value behind a failure, such as EPIPE, or 0 if no system call failed.
int error_number(const absl::Status& status);

// Ends the process as the end of run_main does, from any fiber or thread: output is flushed, and
// nothing is unwound.
[[noreturn]] inline void exit(int status) noexcept { detail::flush_and_exit(status); }

// Asks for a pipe to or from a child, whose other end the Process has.
struct Piped {};
inline constexpr Piped piped;

}  // namespace goro::os

namespace goro::detail {

// What one of a child's standard streams is connected to. `Stream` is io::Reader or io::Writer.
template <class Stream>
struct Redirect {
  enum class Kind : std::uint8_t { kNull, kPipe, kFile, kCopy };

  Redirect() = default;
  Redirect(os::Piped /*tag*/) noexcept : kind(Kind::kPipe) {}
  Redirect(os::File given) noexcept : kind(Kind::kFile), file(std::move(given)) {}
  template <class T>
    requires(!std::same_as<std::remove_cvref_t<T>, os::File> && std::convertible_to<T, Stream>)
  Redirect(T&& given) : kind(Kind::kCopy), stream(std::forward<T>(given)) {}

  Kind kind = Kind::kNull;
  os::File file;
  Stream stream;
};

}  // namespace goro::detail

namespace goro::os {

// A program to run. No shell is involved. The child gets no descriptor but its three streams, no
// blocked signal, and no ignored one but SIGHUP and SIGINT, which nohup and shells pass on.
struct Command {
  // The program, then its arguments. A program without a slash is looked for in this process's
  // PATH.
  std::vector<std::string> args = {};
  // The whole environment, as "NAME=value"; of two with one name, the later counts. No entries mean
  // this process's, to which environment() lets you add; {""} means none.
  std::vector<std::string> env = {};
  // Where it runs. Empty means here.
  std::string dir = {};

  // Each is /dev/null unless it is given:
  //  - os::piped;
  //  - a File, such as os::std_out(), which the child then shares;
  //  - any other reader or writer, which a fiber copies from or to. Outputs that are given one
  //    io::Writer share a pipe, and so keep their order.
  detail::Redirect<io::Reader> std_in = {};
  detail::Redirect<io::Writer> std_out = {};
  detail::Redirect<io::Writer> std_err = {};

  // Makes the child lead a process group, which Ctrl-C does not reach. The context kills all of the
  // group while the child lives or its output is being copied. signal() reaches it until wait() has
  // returned, and for that the child is reaped only by wait(), or with its last handle.
  bool process_group = false;
};

// A child, from start(). It is reaped when it ends, whether or not anyone waits or keeps a handle.
class Process {
 public:
  // Waits until the child has ended and its output has been copied. Fails with "exit status 3" or
  // "signal: killed", and with the context's code if that ended it. May be called any number of
  // times. Throws Interrupted, and leaves the child running.
  absl::Status wait(std::source_location site = std::source_location::current()) const;

  // Fails with kFailedPrecondition once the child has ended, and so never hits another process.
  absl::Status signal(int number) const;
  absl::Status kill() const;

  // This side of a stream that was os::piped; for any other they throw Panic. Close std_in() to end
  // the child's input. Its output can still be read after wait().
  [[nodiscard]] File std_in() const;
  [[nodiscard]] File std_out() const;
  [[nodiscard]] File std_err() const;

  [[nodiscard]] int pid() const noexcept;

  explicit operator bool() const noexcept { return static_cast<bool>(child_); }

 private:
  friend class detail::Child;
  detail::Ref<detail::Child> child_;
  std::array<File, 3> pipes_;
};

}  // namespace goro::os

namespace goro::detail {

// A Command without its vectors, whose layout depends on how the caller was compiled.
struct CommandView {
  CommandView(const os::Command& command)
      : args(command.args.data(), command.args.size()),
        env(command.env.data(), command.env.size()),
        dir(command.dir),
        std_in(command.std_in),
        std_out(command.std_out),
        std_err(command.std_err),
        process_group(command.process_group) {}

  std::span<const std::string> args;
  std::span<const std::string> env;
  std::string_view dir;
  Redirect<io::Reader> std_in;
  Redirect<io::Writer> std_out;
  Redirect<io::Writer> std_err;
  bool process_group;
};

absl::StatusOr<os::Process> start_command(const Context& ctx, const CommandView& command);
absl::Status run_command(const Context& ctx, const CommandView& command, std::source_location site);
absl::StatusOr<std::string> command_output(const Context& ctx, CommandView command,
                                           std::source_location site);
const char* const* environment_entries() noexcept;

}  // namespace goro::detail

namespace goro::os {

// Starts `command`. When `ctx` ends, the child is killed and copying stops. Fails inside
// simulate().
inline absl::StatusOr<Process> start(const Context& ctx, const Command& command) {
  return detail::start_command(ctx, command);
}

// start() and wait(), with no stream os::piped. An interrupt kills the child.
inline absl::Status run(const Context& ctx, const Command& command,
                        std::source_location site = std::source_location::current()) {
  return detail::run_command(ctx, command, site);
}

// run(), which gives the child's standard output. To have that after a failure too, give run() an
// io::Buffer.
inline absl::StatusOr<std::string> output(
    const Context& ctx, const Command& command,
    std::source_location site = std::source_location::current()) {
  return detail::command_output(ctx, command, site);
}

// The status that a child exited with, from the result of wait(), run() or output(): 0 for OK, and
// -1 if a signal ended it or something else failed.
int exit_code(const absl::Status& status);

// The last 32 KiB of the standard error of a failed output(), unless Command::std_err was given.
std::string error_output(const absl::Status& status);

// This process's environment, as "NAME=value": Go's os.Environ.
inline std::vector<std::string> environment() {
  std::vector<std::string> entries;
  for (auto* entry = detail::environment_entries(); *entry != nullptr; ++entry) {
    entries.emplace_back(*entry);
  }
  return entries;
}

}  // namespace goro::os
