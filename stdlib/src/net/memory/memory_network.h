// One simulation's network: a machine that has every address, its names and its ports.
//
// It lives as long as its simulation or any of its sockets.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include <goro/detail/ref.h>
#include <goro/detail/simulation.h>
#include <goro/detail/spin_lock.h>
#include <goro/simulate.h>

#include "../address.h"
#include "wire.h"

namespace goro::detail {

class Endpoint;

class MemoryNetwork final : public Shared, public SimulationPart {
 public:
  // The calling simulation's, made on first use.
  static MemoryNetwork& current();

  // Every name has an address of its own, but for those under "invalid".
  absl::StatusOr<std::vector<Address>> find_host(const std::string& host, int family);

  // Guards everything below, and every Endpoint.
  SpinLock& lock() noexcept { return lock_; }

  Wire& wire() noexcept { return wire_; }
  [[nodiscard]] std::size_t buffer_size() const noexcept { return options_.socket_buffer; }

  // Makes `endpoint` the one that find() gives for its address. Returns 0 or EADDRINUSE.
  int bind(const std::shared_ptr<Endpoint>& endpoint);
  void unbind(const Endpoint& endpoint);
  // Null if nobody listens there.
  [[nodiscard]] std::shared_ptr<Endpoint> find(int type, const Address& address) const;
  // One that nobody listens on, or 0 if there is none.
  std::uint16_t free_port(int type);

  // How many of `available` bytes a read of a stream gets.
  [[nodiscard]] std::size_t read_size(std::size_t available) const noexcept;

 private:
  static constexpr std::uint16_t kFirstFreePort = 32768;

  explicit MemoryNetwork(const SimOptions& options);
  void end() noexcept override;

  const SimOptions options_;
  const std::uint32_t splits_in_four_;  // how many reads of four come up short
  SpinLock lock_;
  Wire wire_{options_, lock_};
  std::map<std::string, std::uint32_t> host_numbers_;
  std::multimap<std::string, std::shared_ptr<Endpoint>> bound_;  // by port, or by path
  std::uint16_t next_port_ = kFirstFreePort;
};

}  // namespace goro::detail
