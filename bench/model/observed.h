// Comes first in all code that runs on the model's cores. That code is compiled as if for
// ThreadSanitizer, so the compiler reports each of its loads, stores and atomics to hooks.cc.
// These are the two instructions that it does not report.
#pragma once

namespace bench::model {

void pause() noexcept;
void prefetch(const void* address, int for_writing = 0, int locality = 0) noexcept;

}  // namespace bench::model

#define __builtin_ia32_pause ::bench::model::pause
#define __builtin_prefetch ::bench::model::prefetch
