#pragma once

#include <utility>

#include <goro/detail/ref.h>

namespace goro::detail {

// The way between a handle of <goro/tls.h> and its state.
struct TlsAccess {
  template <class Handle>
  static auto state_of(const Handle& handle) noexcept {
    return handle.state_;
  }

  template <class Handle, class State>
  static Handle handle_to(Ref<State> state) noexcept {
    Handle handle;
    handle.state_ = std::move(state);
    return handle;
  }
};

}  // namespace goro::detail
