// What a part of goro that has a thread or a handler of its own needs from the runtime.
#pragma once

namespace goro::detail {

// Keeps the library loaded, and makes the runtime notice forks. Fork handlers that are registered
// after this run after the runtime's.
void settle_in_process() noexcept;

// From a fork handler, in the child: has `resume` called when the child first starts a runtime or
// waits, unless it may not use goro at all. There is room for one.
void resume_at_first_use(void (*resume)() noexcept) noexcept;

// Makes that call now, or ends a child that may not use goro.
void note_use_of_process() noexcept;

}  // namespace goro::detail
