// Go's network names, and socket addresses to and from text.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace goro::detail {

struct Network {
  std::string_view name;
  int family;  // AF_UNSPEC for either version of IP
  int type;

  [[nodiscard]] bool is_tcp() const noexcept { return family != AF_UNIX && type == SOCK_STREAM; }
};

absl::StatusOr<const Network*> find_network(std::string_view name);

struct Address {
  // A numeric host, which may have a zone as in "fe80::1%eth0".
  static std::optional<Address> from_ip(const std::string& host);
  static absl::StatusOr<Address> from_path(std::string_view path);
  static Address any(int family, std::uint16_t port = 0) noexcept;
  static Address loopback(int family, std::uint16_t port) noexcept;
  static Address bound_to(int fd) noexcept;

  [[nodiscard]] int family() const noexcept { return generic.sa_family; }
  [[nodiscard]] bool is_any() const noexcept;
  // An IPv4 address in IPv6 form as plain IPv4; any other as it is.
  [[nodiscard]] Address unmapped() const noexcept;
  [[nodiscard]] std::uint16_t port() const noexcept;
  void set_port(std::uint16_t port) noexcept;
  [[nodiscard]] std::string to_string() const;

  union {
    sockaddr_storage storage = {};
    sockaddr generic;
    sockaddr_in v4;
    sockaddr_in6 v6;
    sockaddr_un local;
  };
  socklen_t size = sizeof(storage);
};

}  // namespace goro::detail
