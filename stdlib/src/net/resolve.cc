#include "resolve.h"

#include <netdb.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstring>
#include <memory>
#include <optional>
#include <string>

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>
#include <absl/strings/strip.h>

#include <goro/detail/services.h>
#include <goro/net.h>

#include "error.h"
#include "lookup_threads.h"
#include "memory/memory_network.h"
#include "socket.h"

namespace goro::detail {
namespace {

using Addresses = absl::StatusOr<std::vector<Address>>;

bool is_name_letter(unsigned char letter) {
  return absl::ascii_isalnum(letter) || letter == '-' || letter == '_';
}

// Whether `host` is worth a query. A name that ends in a number is a mistyped IPv4 address, which
// the C library would read in its own way: "127.1", or "010.0.0.1" as octal.
bool is_host_name(absl::string_view host) {
  constexpr std::size_t kMaxName = 253;
  constexpr std::size_t kMaxLabel = 63;
  absl::ConsumeSuffix(&host, ".");
  if (host.size() > kMaxName) return false;
  bool numeric = false;
  for (const absl::string_view label : absl::StrSplit(host, '.')) {
    if (label.empty() || label.size() > kMaxLabel) return false;
    if (label.front() == '-' || label.back() == '-') return false;
    if (!std::ranges::all_of(label, is_name_letter)) return false;
    numeric = std::ranges::all_of(label, absl::ascii_isdigit);
  }
  return !numeric;
}

template <class Lookup>
std::invoke_result_t<Lookup> off_the_workers(const Context& ctx, Lookup lookup,
                                             std::source_location site) {
  struct Answer final : Shared {
    std::invoke_result_t<Lookup> value;
  };
  const auto answer = make_ref<Answer>();
  const int error = run_lookup(ctx, [answer, lookup] { answer->value = lookup(); }, site);
  if (error != 0) return to_status(error);
  return std::move(answer->value);
}

absl::StatusOr<std::uint16_t> find_service(const std::string& name, const char* protocol) {
  servent entry = {};
  servent* found = nullptr;
  std::array<char, 4096> scratch = {};
  getservbyname_r(name.c_str(), protocol, &entry, scratch.data(), scratch.size(), &found);
  if (found == nullptr) return absl::InvalidArgumentError("unknown port");
  return ntohs(static_cast<std::uint16_t>(entry.s_port));
}

absl::StatusOr<std::uint16_t> resolve_port(const Context& ctx, const Network& network,
                                           const std::string& port, std::source_location site) {
  if (port.empty()) return 0;
  std::uint16_t number = 0;
  const char* const end = port.data() + port.size();
  const auto parsed = std::from_chars(port.data(), end, number);
  if (parsed.ec == std::errc() && parsed.ptr == end) return number;
  if (!is_host_name(port)) return absl::InvalidArgumentError("invalid port");
  const char* protocol = network.is_tcp() ? "tcp" : "udp";
  const auto lookup = [name = absl::AsciiStrToLower(port), protocol] {
    return find_service(name, protocol);
  };
  return in_simulation() ? lookup() : off_the_workers(ctx, lookup, site);
}

// Asks for both families even when one will do: a name that the hosts file lists for one family
// alone is then never sent to a name server.
Addresses find_host(const std::string& host) {
  addrinfo hints = {};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* list = nullptr;
  switch (const int failure = getaddrinfo(host.c_str(), nullptr, &hints, &list)) {
    case 0:
      break;
    case EAI_NONAME:
    case EAI_NODATA:
      return absl::NotFoundError("no such host");
    case EAI_SYSTEM:
      if (const int error = last_error()) return to_status(error);
      [[fallthrough]];
    default:
      return absl::UnavailableError(absl::AsciiStrToLower(gai_strerror(failure)));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(list, freeaddrinfo);
  std::vector<Address> addresses;
  for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
    Address address;
    address.size = entry->ai_addrlen;
    std::memcpy(&address.storage, entry->ai_addr, address.size);
    addresses.push_back(address.unmapped());
  }
  return addresses;
}

Addresses resolve_host(const Context& ctx, const Network& network, const std::string& host,
                       std::source_location site) {
  if (host.empty()) {
    return std::vector{Address::any(network.family == AF_INET6 ? AF_INET6 : AF_INET)};
  }
  if (host.find('\0') == std::string::npos) {
    if (const auto literal = Address::from_ip(host)) {
      // A listener of both families gives "[::]" as its address, even where ::1 is missing.
      const bool either = literal->family() == AF_INET6 && literal->is_any();
      return either ? std::vector{*literal, Address::any(AF_INET)} : std::vector{*literal};
    }
  }
  if (!is_host_name(host)) return absl::InvalidArgumentError("invalid host name or IP address");
  Addresses found = in_simulation()
                        ? MemoryNetwork::current().find_host(host, network.family)
                        : off_the_workers(ctx, [host] { return find_host(host); }, site);
  return found.ok() ? found : in_operation(found.status(), "lookup", "", host);
}

}  // namespace

Addresses resolve(const Context& ctx, const Network& network, std::string_view address,
                  std::source_location site) {
  if (const int error = context_error(ctx)) return to_status(error);
  if (network.family == AF_UNIX) {
    const auto path = Address::from_path(address);
    if (!path.ok()) return path.status();
    return std::vector{*path};
  }

  const auto parts = net::split_host_port(address);
  if (!parts.ok()) return parts.status();
  const auto port = resolve_port(ctx, network, parts->port, site);
  if (!port.ok()) return port.status();
  Addresses addresses = resolve_host(ctx, network, parts->host, site);
  if (!addresses.ok()) return addresses;

  std::erase_if(*addresses, [&](const Address& each) {
    return network.family != AF_UNSPEC && each.family() != network.family;
  });
  if (addresses->empty()) return absl::InvalidArgumentError("no suitable address found");
  for (Address& each : *addresses) each.set_port(*port);
  return addresses;
}

const Address& preferred(const std::vector<Address>& addresses, int family) noexcept {
  const auto found = std::ranges::find(addresses, family, &Address::family);
  return found != addresses.end() ? *found : addresses.front();
}

}  // namespace goro::detail
