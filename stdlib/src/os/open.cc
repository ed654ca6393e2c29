// The ways to get an os::File, and whole files.

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <string>

#include <goro/blocking.h>
#include <goro/clock.h>
#include <goro/detail/services.h>
#include <goro/os.h>

#include "failure.h"
#include "open_file.h"

namespace goro::os {
namespace {

using detail::FileKind;
using detail::OpenFile;

// Opens `path` if the kernel has cached all the way to it; otherwise -1.
int open_if_cached(const std::string& path, int flags) noexcept {
#ifdef SYS_openat2
  static constinit detail::InnerAtomic<bool> unavailable;
  constexpr std::uint64_t kResolveCached = 0x20;  // RESOLVE_CACHED, of Linux 5.12
  if ((flags & (O_CREAT | O_TRUNC)) != 0 || unavailable.load(detail::kRelaxed)) return -1;
  if (detail::under_valgrind()) return -1;
  const std::array<std::uint64_t, 3> how = {static_cast<unsigned>(flags), 0, kResolveCached};
  const long fd = syscall(SYS_openat2, AT_FDCWD, path.c_str(), how.data(), sizeof(how));
  if (detail::error_of(fd) == ENOSYS) unavailable.store(true, detail::kRelaxed);
  return static_cast<int>(fd);
#else
  static_cast<void>(path), static_cast<void>(flags);
  return -1;
#endif
}

bool is_named_pipe(const std::string& path) {
  struct stat about{};
  return stat(path.c_str(), &about) == 0 && S_ISFIFO(about.st_mode);
}

// Returns 0 and sets `fd`, or returns an error. Throws Interrupted.
int open_descriptor(const std::string& path, int flags, unsigned mode, int& fd) {
  using namespace std::chrono_literals;
  if (path.find('\0') != std::string::npos) return EINVAL;
  detail::schedule_point();
  fd = open_if_cached(path, flags);
  for (Clock::duration pause = 100us; fd < 0; pause = std::min<Clock::duration>(2 * pause, 20ms)) {
    const int error = detail::off_the_worker([&] {
      fd = ::open(path.c_str(), flags, mode);
      return detail::error_of(fd);
    });
    if (error == 0 || error == EINTR) continue;
    // Nothing says when a named pipe gets a reader, or a lease is given up.
    if (error != EAGAIN && (error != ENXIO || !is_named_pipe(path))) return error;
    if (detail::in_simulation()) return detail::kSimulated;
    sleep_for(pause);
  }
  return 0;
}

absl::StatusOr<File> open_and_stat(std::string_view path, int flags, unsigned mode,
                                   struct stat& about) {
  const std::string name(path);
  // Without O_NONBLOCK, opening a named pipe or a serial line could hold the thread for ever.
  flags |= O_CLOEXEC | O_NOCTTY;
  int fd = -1;
  if (const int error = open_descriptor(name, flags | O_NONBLOCK, mode, fd)) {
    return detail::path_error("open", name, error);
  }
  const FileKind kind = fstat(fd, &about) == 0 ? detail::kind_of(fd, about) : FileKind::kDisk;
  // A child that is given the file expects it to block. A disk file does anyway.
  if (kind != FileKind::kDisk) fcntl(fd, F_SETFL, flags);
  return OpenFile::adopt(
      fd, name, kind,
      S_ISFIFO(about.st_mode) ? OpenFile::Origin::kNamedPipe : OpenFile::Origin::kOrdinary);
}

}  // namespace

absl::StatusOr<File> open(detail::PathView path) { return open_file(path, O_RDONLY); }

absl::StatusOr<File> create(detail::PathView path) {
  return open_file(path, O_RDWR | O_CREAT | O_TRUNC);
}

absl::StatusOr<File> open_file(detail::PathView path, int flags, unsigned mode) {
  struct stat about{};
  return open_and_stat(path.text(), flags, mode, about);
}

File new_file(int fd, std::string_view name) {
  struct stat about{};
  if (fstat(fd, &about) != 0) return {};
  return OpenFile::adopt(fd, name, detail::kind_of(fd, about));
}

absl::StatusOr<std::string> read_file(detail::PathView path, std::size_t limit) {
  struct stat about{};
  const auto file = open_and_stat(path.text(), O_RDONLY, 0, about);
  if (!file.ok()) return file.status();
  const auto size = S_ISREG(about.st_mode) ? static_cast<std::size_t>(about.st_size) : 0;
  auto text = detail::read_all({*file, {}}, limit, size);
  if (text.ok() || error_number(text.status()) != 0) return text;
  return detail::in_operation(text.status(), "read", "", file->name());
}

absl::Status write_file(detail::PathView path, std::string_view data, unsigned mode) {
  const auto file = open_file(path, O_WRONLY | O_CREAT | O_TRUNC, mode);
  if (!file.ok()) return file.status();
  absl::Status status = file->write(data);
  status.Update(file->close());
  return status;
}

absl::StatusOr<Pipe> pipe() {
  std::array<int, 2> fds = {};
  if (const int error = detail::error_of(pipe2(fds.data(), O_CLOEXEC))) {
    return detail::path_error("pipe2", "", error);
  }
  return Pipe{OpenFile::adopt(fds[0], "|0", FileKind::kStream),
              OpenFile::adopt(fds[1], "|1", FileKind::kStream)};
}

}  // namespace goro::os
