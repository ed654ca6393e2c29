// Starting and ending threads.
#pragma once

#include <pthread.h>

namespace goro::detail {

using OsThread = pthread_t;

// Returns 0 or an errno value.
[[nodiscard]] int start_os_thread(void* (*body)(void*), void* argument) noexcept;
// Names the calling thread, and returns its handle.
OsThread adopt_os_thread(const char* name) noexcept;
void join_os_thread(OsThread thread) noexcept;
void detach_os_thread(OsThread thread) noexcept;

int kernel_thread_id() noexcept;
// Whether that thread has a processor or waits for one. False if the system does not say.
bool wants_processor(int kernel_thread_id) noexcept;

}  // namespace goro::detail
