// GORO_TRACE: a timeline in the trace-event format, with a track per fiber.
//
// Invariants:
//  - One lock guards a small buffer, which is written out whenever it fills. Besides that, the
//    trace keeps a few words per live fiber. No hold of the lock visits them all.
//  - The file is complete JSON after every write, so it opens even if the process is killed.
#pragma once

namespace goro::detail {

// Opens the file that GORO_TRACE names, unless one is open. Throws Panic if it cannot.
void start_trace_if_requested();

}  // namespace goro::detail
