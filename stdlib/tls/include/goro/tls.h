// Go's crypto/tls, on OpenSSL. Link with goro-tls.
//
//   auto conn = goro::tls::dial(ctx, "tcp", "example.com:443");
//
//   auto certificate = goro::tls::load_key_pair("cert.pem", "key.pem");
//   auto listener = goro::tls::listen("tcp", ":8443", {.certificates = {*certificate}});
//
// Certificate, CertPool, Conn and Listener are shared handles, which any number of fibers and plain
// threads may use at once. A default-constructed one is nil: it converts to false.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <source_location>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include <absl/container/inlined_vector.h>
#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <goro/clock.h>
#include <goro/context.h>
#include <goro/detail/path.h>
#include <goro/detail/ref.h>
#include <goro/detail/stream.h>
#include <goro/detail/tls_transport.h>
#include <goro/net.h>

namespace goro::detail {
class TlsKeyPair;
class TlsListener;
class TlsRoots;
class TlsStream;
struct TlsAccess;
}  // namespace goro::detail

namespace goro::tls {

// A chain of certificates, with the private key of the first.
class Certificate {
 public:
  explicit operator bool() const noexcept { return static_cast<bool>(state_); }

 private:
  friend struct detail::TlsAccess;
  detail::Ref<detail::TlsKeyPair> state_;
};

// From PEM text, or files of it: one's own certificate, then any intermediate ones, and a key that
// is not encrypted. Both may be in one text.
absl::StatusOr<Certificate> key_pair(std::string_view certificate_pem, std::string_view key_pem);
absl::StatusOr<Certificate> load_key_pair(detail::PathView certificate_path,
                                          detail::PathView key_path);

// The certificates to trust.
class CertPool {
 public:
  explicit operator bool() const noexcept { return static_cast<bool>(state_); }

 private:
  friend struct detail::TlsAccess;
  detail::Ref<detail::TlsRoots> state_;
};

// From PEM text, or a file of it, with at least one certificate.
absl::StatusOr<CertPool> cert_pool(std::string_view pem);
absl::StatusOr<CertPool> load_cert_pool(detail::PathView path);

// The system's, or those that SSL_CERT_FILE and SSL_CERT_DIR name. They are loaded once.
[[nodiscard]] CertPool system_cert_pool();

enum class Version : std::uint16_t { tls12 = 0x0303, tls13 = 0x0304 };

// What a server asks of its clients.
enum class ClientAuth : std::uint8_t { none, verify_if_given, require_and_verify };

struct Config {
  // What to present. A server needs one, and picks the first that is valid for the name the client
  // asks for, or else the first. A client presents the first if the server asks.
  absl::InlinedVector<Certificate, 1> certificates = {};

  // For a client: who may vouch for the server. Nil means system_cert_pool().
  CertPool root_cas = {};
  // For a client: the host name or IP address that the server's certificate must be valid for. A
  // name is also sent to the server (SNI). dial() takes it from the address if it is empty.
  std::string server_name = {};

  // The application protocols on offer (ALPN), best first. The server's order decides, and if both
  // sides have a list but none in common the handshake fails.
  absl::InlinedVector<std::string, 1> next_protos = {};

  // For a server: whether clients must present a certificate, and who may vouch for them.
  ClientAuth client_auth = ClientAuth::none;
  CertPool client_cas = {};

  Version min_version = Version::tls12;
  Version max_version = Version::tls13;

  // For a client: accept any certificate, and so any impostor.
  bool insecure_skip_verify = false;
};

// What a handshake settled.
struct ConnectionState {
  bool handshake_complete = false;  // if not, the rest is empty
  Version version = {};
  std::string cipher_suite;         // such as "TLS_AES_128_GCM_SHA256"
  std::string server_name;          // what the client asked for
  std::string negotiated_protocol;  // empty without ALPN
  std::string peer_common_name;     // of the peer's certificate, if it presented one
  std::string peer_certificate;     // that certificate, as PEM
};

// An encrypted connection. One fiber may read while another writes.
class Conn {
 public:
  // Runs the handshake unless it has run, and returns its result. The first read() or write() does
  // this too. If `ctx` ends first, the connection is closed. A peer whose certificate is not
  // accepted gives kUnauthenticated.
  absl::Status handshake(const Context& ctx = background(),
                         std::source_location site = std::source_location::current()) const;

  // As net::Conn's. It gives 0 only if the peer ended the stream on purpose; one that is cut short
  // fails with kOutOfRange, "unexpected EOF". After the handshake, a read that timed out or was
  // interrupted may be repeated.
  absl::StatusOr<std::size_t> read(
      std::span<char> buffer, std::source_location site = std::source_location::current()) const;

  // Writes all of `data`, which is not interleaved with other writes. What is encrypted cannot be
  // taken back, so after a failure, even a timeout, every write fails. An interrupt makes it fail
  // with kCancelled, and is left for the fiber's next wait.
  absl::Status write(std::string_view data,
                     std::source_location site = std::source_location::current()) const;

  // Tells the peer that the stream has ended. It can still answer.
  absl::Status close_write(std::source_location site = std::source_location::current()) const;

  // Does the same, waiting at most 5 s for room, and closes the connection beneath. If a write is
  // under way it only closes, so the peer sees a stream cut short. Dropping the last handle also
  // ends the stream, unless an exception is unwinding the stack.
  void close() const noexcept;

  // As net::Conn's. They also limit the handshake, which both reads and writes.
  void set_deadline(Clock::time_point time) const noexcept;
  void set_read_deadline(Clock::time_point time) const noexcept;
  void set_write_deadline(Clock::time_point time) const noexcept;

  [[nodiscard]] std::string local_address() const;
  [[nodiscard]] std::string remote_address() const;
  [[nodiscard]] ConnectionState connection_state() const;

  explicit operator bool() const noexcept { return static_cast<bool>(state_); }
  friend bool operator==(const Conn&, const Conn&) = default;

 private:
  friend struct detail::TlsAccess;
  detail::Ref<detail::TlsStream> state_;
};

// A listener whose connections speak TLS.
class Listener {
 public:
  // Does not wait for the handshake, so a slow client holds up nobody else.
  absl::StatusOr<Conn> accept(std::source_location site = std::source_location::current()) const;

  // As net::Listener's.
  [[nodiscard]] std::string address() const;
  void set_deadline(Clock::time_point time) const noexcept;
  void close() const noexcept;

  explicit operator bool() const noexcept { return static_cast<bool>(state_); }
  friend bool operator==(const Listener&, const Listener&) = default;

 private:
  friend struct detail::TlsAccess;
  detail::Ref<detail::TlsListener> state_;
};

// What TLS can run over: a net::Conn, a tls::Conn, or a type of your own with these of their
// methods. It must let one fiber read while a second writes and a third closes.
template <class T>
concept Connection = std::move_constructible<T> && detail::HasRead<T> && detail::HasWrite<T> &&
                     requires(T& conn, Clock::time_point time) {
                       conn.close();
                       conn.set_read_deadline(time);
                       conn.set_write_deadline(time);
                     };

}  // namespace goro::tls

namespace goro::detail {
enum class TlsRole : bool { kClient, kServer };
tls::Conn start_tls(TlsRole role, Ref<TlsTransport> transport, const tls::Config& config);
}  // namespace goro::detail

namespace goro::tls {

// The two sides of TLS over `conn`. Nothing is sent yet; a bad `config` fails the handshake with
// kInvalidArgument. A client needs Config::server_name.
template <Connection T>
[[nodiscard]] Conn client(T conn, const Config& config) {
  return detail::start_tls(detail::TlsRole::kClient, detail::make_tls_transport(std::move(conn)),
                           config);
}

template <Connection T>
[[nodiscard]] Conn server(T conn, const Config& config) {
  return detail::start_tls(detail::TlsRole::kServer, detail::make_tls_transport(std::move(conn)),
                           config);
}

// net::dial(), client() and the handshake. `ctx` limits those, not the connection.
absl::StatusOr<Conn> dial(const Context& ctx, std::string_view network, std::string_view address,
                          const Config& config = {},
                          std::source_location site = std::source_location::current());
absl::StatusOr<Conn> dial(std::string_view network, std::string_view address,
                          const Config& config = {},
                          std::source_location site = std::source_location::current());

// net::listen(), with server() applied to each connection. A bad `config` fails here.
absl::StatusOr<Listener> listen(std::string_view network, std::string_view address,
                                const Config& config,
                                std::source_location site = std::source_location::current());
// The same on a listener that exists.
absl::StatusOr<Listener> listen(net::Listener listener, const Config& config);

}  // namespace goro::tls
