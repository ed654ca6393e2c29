#include "os/os_thread.h"

namespace goro::detail {

int start_os_thread(void* (*body)(void*), void* argument) noexcept {
  pthread_t handle{};
  return pthread_create(&handle, nullptr, body, argument);
}

OsThread adopt_os_thread(const char* name) noexcept {
  pthread_setname_np(pthread_self(), name);
  return pthread_self();
}

void join_os_thread(OsThread thread) noexcept { pthread_join(thread, nullptr); }

void detach_os_thread(OsThread thread) noexcept { pthread_detach(thread); }

}  // namespace goro::detail
