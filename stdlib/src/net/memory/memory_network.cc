#include "memory_network.h"

#include <algorithm>
#include <bit>
#include <cerrno>
#include <mutex>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>

#include <goro/detail/services.h>

#include "endpoint.h"

namespace goro::detail {
namespace {

std::string port_key(int type, const Address& address) {
  if (address.family() == AF_UNIX) return "path " + address.to_string();
  return absl::StrCat(type, " ", address.port());
}

}  // namespace

MemoryNetwork::MemoryNetwork(const SimOptions& options)
    : options_(options), splits_in_four_(random_below(5)) {}

MemoryNetwork& MemoryNetwork::current() {
  SimulationContext& simulation = *current_simulation();
  if (simulation.network.load(kAcquire) == nullptr) {
    simulation.network.store(new MemoryNetwork(simulation.options), kRelease);
  }
  return *static_cast<MemoryNetwork*>(simulation.network.load(kRelaxed));
}

void MemoryNetwork::end() noexcept {
  {
    const std::lock_guard guard(lock_);
    wire_.cut();
  }
  release();
}

absl::StatusOr<std::vector<Address>> MemoryNetwork::find_host(const std::string& host, int family) {
  std::string name = absl::AsciiStrToLower(host);
  if (name.ends_with('.')) name.pop_back();
  if (name == "invalid" || name.ends_with(".invalid")) return absl::NotFoundError("no such host");
  if (family != AF_INET6) family = AF_INET;
  if (name == "localhost") return std::vector{Address::loopback(family, 0)};

  const std::lock_guard guard(lock_);
  const auto next = static_cast<std::uint32_t>(host_numbers_.size() + 1);
  const std::uint32_t number = host_numbers_.try_emplace(name, next).first->second;
  // In private ranges, and away from the addresses that a test would write out.
  Address address = Address::any(family);
  if (family == AF_INET) {
    address.v4.sin_addr.s_addr = htonl(0x0a'c8'00'00 + number);
  } else {
    address.v6.sin6_addr.s6_addr32[0] = htonl(0xfdc8'0000);
    address.v6.sin6_addr.s6_addr32[3] = htonl(number);
  }
  return std::vector{address};
}

int MemoryNetwork::bind(const std::shared_ptr<Endpoint>& endpoint) {
  const std::string key = port_key(endpoint->type(), endpoint->local());
  for (auto [each, last] = bound_.equal_range(key); each != last; ++each) {
    const Endpoint& other = *each->second;
    if (other.covers(endpoint->local()) || endpoint->covers(other.local())) return EADDRINUSE;
  }
  bound_.emplace(key, endpoint);
  return 0;
}

void MemoryNetwork::unbind(const Endpoint& endpoint) {
  const auto [first, last] = bound_.equal_range(port_key(endpoint.type(), endpoint.local()));
  const auto found =
      std::find_if(first, last, [&](const auto& entry) { return entry.second.get() == &endpoint; });
  if (found != last) bound_.erase(found);
}

std::shared_ptr<Endpoint> MemoryNetwork::find(int type, const Address& address) const {
  for (auto [each, last] = bound_.equal_range(port_key(type, address)); each != last; ++each) {
    if (each->second->type() == type && each->second->covers(address)) return each->second;
  }
  return nullptr;
}

std::uint16_t MemoryNetwork::free_port(int type) {
  for (int tried = kFirstFreePort; tried <= UINT16_MAX; ++tried) {
    const std::uint16_t port = next_port_;
    next_port_ = port == UINT16_MAX ? kFirstFreePort : static_cast<std::uint16_t>(port + 1);
    if (!bound_.contains(port_key(type, Address::any(AF_INET, port)))) return port;
  }
  return 0;
}

// Half the splits fall anywhere, and half near the front, where a header is.
std::size_t MemoryNetwork::read_size(std::size_t available) const noexcept {
  if (available <= 1 || random_below(4) >= splits_in_four_) return available;
  auto most = static_cast<std::uint32_t>(std::min<std::size_t>(available, UINT32_MAX));
  if (random_below(2) == 0) most >>= random_below(static_cast<std::uint32_t>(std::bit_width(most)));
  return 1 + random_below(most);
}

}  // namespace goro::detail
