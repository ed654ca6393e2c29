// The FiberLocal values of one fiber or thread.
#pragma once

#include <cstdint>

namespace goro::detail {

class LocalValues {
 public:
  [[nodiscard]] void* find(std::uint64_t key) const noexcept;
  void add(std::uint64_t key, void* value, void (*destroy)(void*)) noexcept;

  // Newest first. A destructor may use other values, or add new ones.
  void destroy_values() noexcept {
    if (newest_ != nullptr) destroy_all();
  }

 private:
  struct Entry;
  void destroy_all() noexcept;

  Entry* newest_ = nullptr;
};

}  // namespace goro::detail
