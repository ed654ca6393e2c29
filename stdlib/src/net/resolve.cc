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

#include <goro/blocking.h>
#include <goro/chan.h>
#include <goro/defer.h>
#include <goro/detail/services.h>
#include <goro/fiber.h>
#include <goro/net.h>
#include <goro/select.h>
#include <goro/semaphore.h>

#include "error.h"
#include "socket.h"

namespace goro::detail {
namespace {

using Addresses = absl::StatusOr<std::vector<Address>>;

// The C library's resolver is generous with stack, whatever the runtime's fibers were given.
constexpr std::size_t kLookupStackSize = std::size_t{256} * 1024;

// Keeps a dead name server from tying up every spare thread.
Semaphore& lookup_threads() {
  constexpr int kMaxLookups = 64;
  static Semaphore& threads = *new Semaphore(kMaxLookups);
  return threads;
}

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

// Runs `lookup` on a fiber and a thread of its own. The C library cannot be stopped, so if the
// caller gives up, the lookup finishes unobserved.
template <class Lookup>
std::invoke_result_t<Lookup> off_the_workers(const Context& ctx, Lookup lookup,
                                             std::source_location site) {
  using Result = std::invoke_result_t<Lookup>;
  const auto results = make_chan<Result>(1);
  const CancelableContext wanted = with_cancel(ctx);
  const auto give_up = defer(wanted.cancel);
  go(FiberOptions{.name = "name lookup", .stack_size = kLookupStackSize},
     [results, lookup, still_wanted = wanted.ctx] {
       if (!lookup_threads().acquire(still_wanted).ok()) return;
       const auto release = defer([] { lookup_threads().release(); });
       results.try_send(blocking(lookup));
     });
  std::optional<Result> result;
  goro::select(on_recv(results, result, site), on_recv(ctx.done()));
  if (!result) return to_status(context_error(ctx));
  return *std::move(result);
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
  return off_the_workers(
      ctx, [name = absl::AsciiStrToLower(port), protocol] { return find_service(name, protocol); },
      site);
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
    if (const auto literal = Address::from_ip(host)) return std::vector{*literal};
  }
  if (!is_host_name(host)) return absl::InvalidArgumentError("invalid host name or IP address");
  Addresses found = off_the_workers(ctx, [host] { return find_host(host); }, site);
  return found.ok() ? found : in_operation(found.status(), "lookup", "", host);
}

}  // namespace

Addresses resolve(const Context& ctx, const Network& network, std::string_view address,
                  std::source_location site) {
  if (in_simulation()) return to_status(kSimulated);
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
