// What tools/goro-gdb.py needs from the library.
#pragma once

namespace goro::detail {

// Calling this makes the linker keep the table that the script reads.
void keep_debugger_layout() noexcept;

}  // namespace goro::detail
