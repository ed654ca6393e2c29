// How a tls::Conn keeps the connection beneath it without naming its type.
#pragma once

#include <cstddef>
#include <source_location>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include <goro/clock.h>
#include <goro/detail/ref.h>
#include <goro/detail/stream.h>

namespace goro::detail {

class TlsTransport : public Shared {
 public:
  virtual absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) = 0;
  virtual absl::Status write(std::string_view data, std::source_location site) = 0;
  virtual void close() noexcept = 0;
  virtual void set_read_deadline(Clock::time_point time) noexcept = 0;
  virtual void set_write_deadline(Clock::time_point time) noexcept = 0;
  virtual std::string local_address() = 0;
  virtual std::string remote_address() = 0;
};

template <class Connection>
Ref<TlsTransport> make_tls_transport(Connection connection) {
  class Stored final : public TlsTransport {
   public:
    explicit Stored(Connection&& conn) : conn_(std::move(conn)) {}

    absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) override {
      return ReaderRef(conn_, site).read(buffer);
    }
    absl::Status write(std::string_view data, std::source_location site) override {
      return detail::write_to(conn_, data, site);
    }
    void close() noexcept override { static_cast<void>(conn_.close()); }
    void set_read_deadline(Clock::time_point time) noexcept override {
      static_cast<void>(conn_.set_read_deadline(time));
    }
    void set_write_deadline(Clock::time_point time) noexcept override {
      static_cast<void>(conn_.set_write_deadline(time));
    }
    std::string local_address() override {
      if constexpr (requires { conn_.local_address(); }) return conn_.local_address();
      return "";
    }
    std::string remote_address() override {
      if constexpr (requires { conn_.remote_address(); }) return conn_.remote_address();
      return "";
    }

   private:
    Connection conn_;
  };
  return Ref<TlsTransport>::adopt(new Stored(std::move(connection)));
}

}  // namespace goro::detail
