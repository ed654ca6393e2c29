// Go's net package: TCP, UDP and Unix sockets that park the fiber and not its worker.
//
//   auto listener = goro::net::listen("tcp", "127.0.0.1:8080");
//   while (listener.ok()) {
//     auto conn = listener->accept();
//     if (!conn.ok()) break;
//     goro::go([conn = *conn] { goro::net::copy(conn, conn).IgnoreError(); });
//   }
//
// Conn, Listener and PacketConn are shared handles: copy them into lambdas. Any number of fibers
// and plain threads may use one at once, from any runtime. The socket closes with its last handle.
// A default-constructed handle is nil: it converts to false and its calls fail.
//
// A call that waits throws Interrupted, and then had no effect.
//
// Inside simulate() the same calls use a network in memory, which belongs to that run.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <source_location>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <goro/clock.h>
#include <goro/context.h>
#include <goro/detail/ref.h>
#include <goro/detail/stream.h>

namespace goro::detail {

class Socket;

// The methods of every handle.
class SocketHandle {
 public:
  // Closes the descriptor before it returns. Waiting and later calls fail with a status that
  // net::is_closed() recognises. It never parks, and closing twice does nothing.
  void close() const noexcept;

  // From `time` on, calls fail with kDeadlineExceeded, those already waiting included, until the
  // deadline is moved. `{}` means none.
  void set_deadline(Clock::time_point time) const noexcept;

  // The descriptor, for setsockopt() and the like, or -1 once closed and inside simulate(). The
  // socket still owns it.
  [[nodiscard]] int native_handle() const noexcept;

  explicit operator bool() const noexcept { return static_cast<bool>(socket_); }
  friend bool operator==(const SocketHandle&, const SocketHandle&) = default;

 private:
  friend class Socket;
  Ref<Socket> socket_;
};

// The methods of Conn and PacketConn.
class DuplexHandle : public SocketHandle {
 public:
  // set_deadline() for one direction.
  void set_read_deadline(Clock::time_point time) const noexcept;
  void set_write_deadline(Clock::time_point time) const noexcept;

  // "host:port", or a Unix socket's path, which is empty if it has none.
  [[nodiscard]] std::string local_address() const;
};

}  // namespace goro::detail

namespace goro::net {

// A connection, from dial() or Listener::accept().
class Conn : public detail::DuplexHandle {
 public:
  // Waits for data and returns how much it stored: 0 at the end of a stream, or if `buffer` is
  // empty. A datagram socket gives one datagram, cut to fit.
  absl::StatusOr<std::size_t> read(
      std::span<char> buffer, std::source_location site = std::source_location::current()) const;

  // Fills `buffer`, or fails with kOutOfRange if the stream ends first. It is interrupted as
  // write() is.
  absl::Status read_full(std::span<char> buffer,
                         std::source_location site = std::source_location::current()) const;

  // Writes all of `data`, which is not interleaved with other writes. It never raises SIGPIPE.
  //
  // An interrupt that comes after some bytes were sent cannot take them back. The write then fails
  // with kCancelled, and the interrupt is left for the fiber's next wait.
  absl::Status write(std::string_view data,
                     std::source_location site = std::source_location::current()) const;
  // The same, and sets `written` to the number of bytes sent, so a failed write can be resumed.
  absl::Status write(std::string_view data, std::size_t& written,
                     std::source_location site = std::source_location::current()) const;

  // Ends one direction. After close_write() the peer reads to the end and can still answer.
  absl::Status close_write() const;
  absl::Status close_read() const;

  [[nodiscard]] std::string remote_address() const;
};

// A listening socket, from listen(). Closing a Unix listener removes its file.
class Listener : public detail::SocketHandle {
 public:
  // Waits for a connection. When descriptors have run out it fails with kResourceExhausted and
  // leaves the connection queued: pause, and call it again.
  absl::StatusOr<Conn> accept(std::source_location site = std::source_location::current()) const;

  // What to dial: "host:port" with the port that the system chose, or a Unix socket's path.
  [[nodiscard]] std::string address() const;
};

struct Packet {
  std::size_t size = 0;    // how many bytes were stored
  std::string from;        // the sender, as write_to() takes it
  bool truncated = false;  // whether the rest did not fit, and was dropped
};

// A datagram socket with no fixed peer, from listen_packet().
class PacketConn : public detail::DuplexHandle {
 public:
  // Waits for one datagram.
  absl::StatusOr<Packet> read_from(
      std::span<char> buffer, std::source_location site = std::source_location::current()) const;

  // Sends `data` as one datagram. A name in `address` is looked up on each call.
  absl::Status write_to(std::string_view data, std::string_view address,
                        std::source_location site = std::source_location::current()) const;
};

// An address is "host:port", where the host is a name, an IPv4 address or a bracketed IPv6 address,
// or for the unix networks a path or "@abstract-name". A bad one fails with kInvalidArgument.

// Listens on the network "tcp", "tcp4", "tcp6", "unix" or "unixpacket". Port 0 picks a free port,
// and an empty host means every address of the machine.
absl::StatusOr<Listener> listen(std::string_view network, std::string_view address,
                                std::source_location site = std::source_location::current());

// The same for "udp", "udp4", "udp6" or "unixgram".
absl::StatusOr<PacketConn> listen_packet(
    std::string_view network, std::string_view address,
    std::source_location site = std::source_location::current());

// Connects over any of those networks, trying each of a name's addresses in turn. An empty host
// means this machine. `ctx` limits the lookup and the connecting, not the connection.
absl::StatusOr<Conn> dial(const Context& ctx, std::string_view network, std::string_view address,
                          std::source_location site = std::source_location::current());
absl::StatusOr<Conn> dial(std::string_view network, std::string_view address,
                          std::source_location site = std::source_location::current());

struct HostPort {
  std::string host;  // without brackets
  std::string port;
};

// "[::1]:80" to {"::1", "80"}, and back.
absl::StatusOr<HostPort> split_host_port(std::string_view address);
std::string join_host_port(std::string_view host, std::string_view port);

// Whether a call failed because close() was called on this side: Go's net.ErrClosed.
bool is_closed(const absl::Status& status);

// The errno value behind a failure, such as ECONNREFUSED, or 0 if no system call failed.
int error_number(const absl::Status& status);

// Go's io.Copy: writes what it reads until `from` ends, and returns the number of bytes.
absl::StatusOr<std::uint64_t> copy(Conn to, Conn from,
                                   std::source_location site = std::source_location::current());

// Reads a stream line by line, as Go's bufio.Scanner does. For one fiber at a time.
//
//   goro::net::LineReader input(conn);
//   while (auto line = input.read_line()) handle(*line);
//   if (!input.err().ok()) report(input.err());
class LineReader {
 public:
  static constexpr std::size_t kDefaultMaxLength = detail::LineBuffer::kDefaultMaxLength;

  explicit LineReader(Conn conn, std::size_t max_length = kDefaultMaxLength)
      : conn_(std::move(conn)), lines_(max_length) {}

  // The next line without its "\n" or "\r\n", which the last line may lack. Empty at the end and on
  // failure. A line of more than `max_length` bytes fails with kResourceExhausted. No failure or
  // interrupt drops any input, so the call may be repeated after a timeout.
  std::optional<std::string> read_line(
      std::source_location site = std::source_location::current()) {
    return lines_.read_line({conn_, site});
  }

  // Why the last read_line() gave nothing; OK if the stream ended.
  [[nodiscard]] const absl::Status& err() const noexcept { return lines_.err(); }

  // Conn::read(), starting with what was buffered: for a body that follows its header lines.
  absl::StatusOr<std::size_t> read(std::span<char> buffer,
                                   std::source_location site = std::source_location::current()) {
    return lines_.read({conn_, site}, buffer);
  }

 private:
  Conn conn_;
  detail::LineBuffer lines_;
};

// Waits until a read, or a write, on another library's descriptor would not block, as poll() does:
// a hang-up or an error counts. It leaves the descriptor as it was, and several may wait on one.
absl::Status wait_readable(int fd, std::source_location site = std::source_location::current());
absl::Status wait_writable(int fd, std::source_location site = std::source_location::current());

// The same, until `ctx` is done.
absl::Status wait_readable(const Context& ctx, int fd,
                           std::source_location site = std::source_location::current());
absl::Status wait_writable(const Context& ctx, int fd,
                           std::source_location site = std::source_location::current());

}  // namespace goro::net
