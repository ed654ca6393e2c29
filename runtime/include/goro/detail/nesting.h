// Keeps a chain of destructors or callbacks from overflowing the stack.
#pragma once

namespace goro::detail {

using Step = void (*)(void* argument) noexcept;

// Calls step(argument). If a dozen such calls are already nested, it does so once the innermost
// one's step has returned, so that a chain of any length needs a bounded stack.
void call_shallowly(Step step, void* argument) noexcept;

}  // namespace goro::detail
