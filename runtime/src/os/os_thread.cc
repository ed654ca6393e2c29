#include "os/os_thread.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <string_view>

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

int kernel_thread_id() noexcept { return static_cast<int>(syscall(SYS_gettid)); }

bool wants_processor(int kernel_thread_id) noexcept {
  std::array<char, 64> buffer = {};
  std::snprintf(buffer.data(), buffer.size(), "/proc/self/task/%d/stat", kernel_thread_id);
  const int file = open(buffer.data(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return false;
  const ssize_t length = read(file, buffer.data(), buffer.size());
  close(file);
  // The line starts "id (name) state", and only the name can hold a parenthesis.
  const std::string_view line(buffer.data(), length > 0 ? static_cast<std::size_t>(length) : 0);
  const std::size_t name_end = line.rfind(')');
  return name_end != std::string_view::npos && line.substr(name_end).starts_with(") R");
}

}  // namespace goro::detail
