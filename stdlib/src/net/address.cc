#include "address.h"

#include <arpa/inet.h>
#include <net/if.h>

#include <algorithm>
#include <array>
#include <cstddef>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>

#include <goro/net.h>

namespace goro::detail {
namespace {

constexpr std::array<Network, 9> kNetworks = {{
    {"tcp", AF_UNSPEC, SOCK_STREAM},
    {"tcp4", AF_INET, SOCK_STREAM},
    {"tcp6", AF_INET6, SOCK_STREAM},
    {"udp", AF_UNSPEC, SOCK_DGRAM},
    {"udp4", AF_INET, SOCK_DGRAM},
    {"udp6", AF_INET6, SOCK_DGRAM},
    {"unix", AF_UNIX, SOCK_STREAM},
    {"unixgram", AF_UNIX, SOCK_DGRAM},
    {"unixpacket", AF_UNIX, SOCK_SEQPACKET},
}};

constexpr std::size_t kPathOffset = offsetof(sockaddr_un, sun_path);

std::string path_of(const Address& address) {
  if (address.size <= kPathOffset) return "";
  const std::string_view path(address.local.sun_path, address.size - kPathOffset);
  if (path[0] == '\0') return std::string("@").append(path.substr(1));
  return std::string(path.substr(0, path.find('\0')));
}

std::string zone_suffix(std::uint32_t index) {
  if (index == 0) return "";
  std::array<char, IF_NAMESIZE> name = {};
  if (if_indextoname(index, name.data()) == nullptr) return absl::StrCat("%", index);
  return absl::StrCat("%", name.data());
}

}  // namespace

absl::StatusOr<const Network*> find_network(std::string_view name) {
  const auto* found = std::ranges::find(kNetworks, name, &Network::name);
  if (found == kNetworks.end()) return absl::InvalidArgumentError("unknown network");
  return found;
}

std::optional<Address> Address::from_ip(const std::string& host) {
  Address address = any(AF_INET);
  if (inet_pton(AF_INET, host.c_str(), &address.v4.sin_addr) == 1) return address;

  address = any(AF_INET6);
  const std::size_t percent = host.find('%');
  if (inet_pton(AF_INET6, host.substr(0, percent).c_str(), &address.v6.sin6_addr) != 1) return {};
  if (percent != std::string::npos) {
    const std::string zone = host.substr(percent + 1);
    std::uint32_t index = if_nametoindex(zone.c_str());
    if (index == 0 && !absl::SimpleAtoi(zone, &index)) return {};
    address.v6.sin6_scope_id = index;
  }
  return address.unmapped();
}

absl::StatusOr<Address> Address::from_path(std::string_view path) {
  if (path.empty()) return absl::InvalidArgumentError("missing address");
  // A file's name needs its terminator; an abstract name is as long as the address says.
  const bool abstract = path[0] == '@';
  const std::size_t terminator = abstract ? 0 : 1;
  const std::size_t limit = sizeof(sockaddr_un::sun_path) - terminator;
  if (path.size() > limit) {
    return absl::InvalidArgumentError(absl::StrCat("path is longer than ", limit, " bytes"));
  }
  if (!abstract && path.find('\0') != std::string_view::npos) {
    return absl::InvalidArgumentError("path contains a null byte");
  }
  Address address;
  address.local.sun_family = AF_UNIX;
  path.copy(address.local.sun_path, path.size());
  if (abstract) address.local.sun_path[0] = '\0';
  address.size = static_cast<socklen_t>(kPathOffset + path.size() + terminator);
  return address;
}

Address Address::any(int family, std::uint16_t port) noexcept {
  Address address;
  address.generic.sa_family = static_cast<sa_family_t>(family);
  address.size = family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6);
  address.set_port(port);
  return address;
}

Address Address::loopback(int family, std::uint16_t port) noexcept {
  Address address = any(family, port);
  if (family == AF_INET) {
    address.v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  } else {
    address.v6.sin6_addr = in6addr_loopback;
  }
  return address;
}

Address Address::bound_to(int fd) noexcept {
  Address address;
  getsockname(fd, &address.generic, &address.size);  // failure leaves AF_UNSPEC, which prints as ""
  return address;
}

bool Address::is_any() const noexcept {
  if (family() == AF_INET) return v4.sin_addr.s_addr == INADDR_ANY;
  return family() == AF_INET6 && IN6_IS_ADDR_UNSPECIFIED(&v6.sin6_addr);
}

Address Address::unmapped() const noexcept {
  if (family() != AF_INET6 || !IN6_IS_ADDR_V4MAPPED(&v6.sin6_addr)) return *this;
  Address plain = any(AF_INET, port());
  plain.v4.sin_addr.s_addr = v6.sin6_addr.s6_addr32[3];
  return plain;
}

std::uint16_t Address::port() const noexcept {
  return ntohs(family() == AF_INET ? v4.sin_port : v6.sin6_port);
}

void Address::set_port(std::uint16_t port) noexcept {
  if (family() == AF_INET) {
    v4.sin_port = htons(port);
  } else {
    v6.sin6_port = htons(port);
  }
}

std::string Address::to_string() const {
  const Address plain = unmapped();
  std::array<char, INET6_ADDRSTRLEN> host = {};
  switch (plain.family()) {
    case AF_INET:
      inet_ntop(AF_INET, &plain.v4.sin_addr, host.data(), host.size());
      return absl::StrCat(host.data(), ":", port());
    case AF_INET6:
      inet_ntop(AF_INET6, &v6.sin6_addr, host.data(), host.size());
      return absl::StrCat("[", host.data(), zone_suffix(v6.sin6_scope_id), "]:", port());
    case AF_UNIX:
      return path_of(*this);
    default:
      return "";
  }
}

}  // namespace goro::detail

namespace goro::net {

absl::StatusOr<HostPort> split_host_port(std::string_view address) {
  constexpr auto kNone = std::string_view::npos;
  const auto bad = [address](const char* why) {
    return absl::InvalidArgumentError(absl::StrCat("address ", std::string(address), ": ", why));
  };

  const bool bracketed = address.starts_with('[');
  const std::size_t host_end = address.find(bracketed ? ']' : ':');
  if (bracketed && host_end == kNone) return bad("missing ']' in address");
  const std::size_t colon = bracketed ? host_end + 1 : host_end;
  if (colon >= address.size() || address[colon] != ':') return bad("missing port in address");

  const std::string_view host = address.substr(0, host_end).substr(bracketed ? 1 : 0);
  const std::string_view port = address.substr(colon + 1);
  if (port.find(':') != kNone) return bad("too many colons in address");
  if (host.find_first_of("[]") != kNone || port.find_first_of("[]") != kNone) {
    return bad("unexpected bracket in address");
  }
  return HostPort{std::string(host), std::string(port)};
}

std::string join_host_port(std::string_view host, std::string_view port) {
  const bool is_v6 = host.find(':') != std::string_view::npos;
  return std::string(is_v6 ? "[" : "").append(host).append(is_v6 ? "]:" : ":").append(port);
}

}  // namespace goro::net
