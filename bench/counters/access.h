#pragma once

#include <cstdint>

namespace bench {

enum class Access : std::uint8_t { kLoad, kStore, kReadModifyWrite };

// Books an atomic access to the calling fiber and to the cache line of `address`.
void count_access(const void* address, Access access) noexcept;

}  // namespace bench
