// Using thread_local in a library whose callers change threads.
//
// Compilers assume that a function stays on one thread, and keep the address of a thread_local
// across calls. A fiber does not stay. So one is named only in GORO_OPAQUE functions that never
// park.
#pragma once

#include <pthread.h>

#if defined(__clang__)
#define GORO_OPAQUE [[gnu::noinline]]
#else
#define GORO_OPAQUE [[gnu::noipa]]
#endif

namespace goro::detail {

// Tells the calling thread from all others that are alive.
const void* thread_token() noexcept;

// Threads and handlers outlive dlclose(), so the code that they run must too.
void keep_library_loaded() noexcept;

pthread_key_t create_thread_key(void (*at_exit)(void*)) noexcept;

// Has `kCleanUp` run when the calling thread ends. That is after the destructors of thread_local
// objects, which may still use channels, and again if it is asked for again.
template <void (*kCleanUp)()>
void at_thread_exit() noexcept {
  static const pthread_key_t key = create_thread_key([](void* /*value*/) { kCleanUp(); });
  pthread_setspecific(key, &key);
}

}  // namespace goro::detail
