// From the address that a user wrote to socket addresses, by name lookup if need be.
#pragma once

#include <source_location>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include <goro/context.h>

#include "address.h"

namespace goro::detail {

// At least one address of the network's family, best first. An empty host gives the wildcard.
// Throws Interrupted.
absl::StatusOr<std::vector<Address>> resolve(const Context& ctx, const Network& network,
                                             std::string_view address, std::source_location site);

// The first address of `family` if there is one, and otherwise the first.
const Address& preferred(const std::vector<Address>& addresses, int family) noexcept;

}  // namespace goro::detail
