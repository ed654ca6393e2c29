// Moves values among senders, cells and receivers. `kSize` is the kPlainSize of the element where
// the caller knows it, and otherwise 0.
#pragma once

#include <cstddef>
#include <cstring>

#include <goro/detail/channel_handle.h>

#include "cell.h"

namespace goro::detail {

template <std::size_t kSize = 0>
class Mover {
 public:
  explicit Mover(const ElementType& type) noexcept : type_(type) {}

  [[nodiscard]] void* value_in(Cell& cell) const noexcept {
    return reinterpret_cast<std::byte*>(&cell) +
           (kSize != 0 ? round_up(kCellHeaderSize, kSize) : type_.value_offset);
  }

  [[gnu::always_inline]] void put(Cell& cell, void* value) const noexcept {
    is_plain() ? copy(value_in(cell), value) : type_.put(value_in(cell), value);
  }
  [[gnu::always_inline]] void put_back(void* value, Cell& cell) const noexcept {
    if (!is_plain()) type_.put_back(value, value_in(cell));
  }
  [[gnu::always_inline]] void hand_over(void* optional, void* value) const noexcept {
    is_plain() ? fill(optional, value) : type_.hand_over(optional, value);
  }
  [[gnu::always_inline]] void take(void* optional, Cell& cell) const noexcept {
    is_plain() ? fill(optional, value_in(cell)) : type_.take(optional, value_in(cell));
  }

 private:
  [[nodiscard]] bool is_plain() const noexcept { return kSize != 0 || type_.is_plain; }
  [[nodiscard]] std::size_t size() const noexcept { return kSize != 0 ? kSize : type_.size; }

  [[gnu::always_inline]] void copy(void* to, const void* from) const noexcept {
    if (size() == 8) {
      std::memcpy(to, from, 8);
    } else if (size() == 4) {
      std::memcpy(to, from, 4);
    } else if (size() == 1) {
      std::memcpy(to, from, 1);
    } else {
      std::memcpy(to, from, size());
    }
  }
  [[gnu::always_inline]] void fill(void* optional, const void* value) const noexcept {
    static_cast<bool*>(optional)[size()] = true;
    copy(optional, value);
  }

  const ElementType& type_;
};

}  // namespace goro::detail
