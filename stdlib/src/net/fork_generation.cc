#include "fork_generation.h"

#include <pthread.h>

#include <atomic>

namespace goro::detail {

std::uint32_t fork_generation() noexcept {
  static constinit std::atomic<std::uint32_t> generation = 1;
  [[maybe_unused]] static const int registered =
      pthread_atfork(nullptr, nullptr, [] { generation.fetch_add(1); });
  return generation.load(std::memory_order_relaxed);
}

}  // namespace goro::detail
