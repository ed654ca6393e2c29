#include "fiber/context_switch.h"

#include <unwind.h>

namespace goro::detail {

[[gnu::noinline]] void Backtrace::capture() noexcept {
  _Unwind_Backtrace(
      [](_Unwind_Context* frame, void* argument) {
        Backtrace& self = *static_cast<Backtrace*>(argument);
        const _Unwind_Ptr address = _Unwind_GetIP(frame);
        if (address == 0 || self.depth == self.addresses.size()) return _URC_END_OF_STACK;
        // A return address may already belong to the next function or line.
        self.addresses[self.depth++] = reinterpret_cast<void*>(address - 1);
        return _URC_NO_REASON;
      },
      this);
}

void* request_backtrace(void* context, Backtrace& backtrace) noexcept {
  std::byte* tagged = reinterpret_cast<std::byte*>(&backtrace) + kBacktraceTag;
  return jump(context, tagged).fctx;
}

}  // namespace goro::detail
