#include "os/patient_write.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>

#include "os/time.h"

namespace goro::detail {
namespace {

constexpr std::chrono::milliseconds kFullBeforeEnlarging{30};
constexpr int kLargestPipe = 1 << 20;  // what Linux allows any user by default

bool has_room(int fd, int timeout_ms) noexcept {
  pollfd entry = {fd, POLLOUT, 0};
  return poll(&entry, 1, timeout_ms) > 0;
}

ssize_t write_what_fits(int fd, std::string_view text) noexcept {
  const iovec part = {const_cast<char*>(text.data()), text.size()};
  const ssize_t written = pwritev2(fd, &part, 1, -1, RWF_NOWAIT);
  if (written >= 0 || errno == EAGAIN || errno == EPIPE) return written;
  // Terminals and older kernels refuse the flag.
  if (has_room(fd, 0)) return write(fd, text.data(), std::min<std::size_t>(text.size(), PIPE_BUF));
  errno = EAGAIN;
  return -1;
}

}  // namespace

int reserve_stderr() noexcept {
  struct stat pipe{};
  if (fstat(STDERR_FILENO, &pipe) != 0 || !S_ISFIFO(pipe.st_mode)) return STDERR_FILENO;
  const int reserved = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  if (reserved < 0) return STDERR_FILENO;
  const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
  for (const int fd : {STDOUT_FILENO, STDERR_FILENO}) {
    struct stat status{};
    if (nowhere >= 0 && fstat(fd, &status) == 0 && status.st_dev == pipe.st_dev &&
        status.st_ino == pipe.st_ino) {
      dup2(nowhere, fd);
    }
  }
  return reserved;
}

bool Outlet::is_file() const noexcept {
  struct stat status{};
  return fstat(fd_, &status) == 0 && (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode));
}

bool Outlet::is_full() const noexcept { return fd_ >= 0 && !has_room(fd_, 0); }

bool Outlet::write(std::string_view text, Clock::duration patience) noexcept {
  const bool may_block = is_file();
  for (Clock::time_point progress = real_now(); !text.empty();) {
    const ssize_t written =
        may_block ? ::write(fd_, text.data(), text.size()) : write_what_fits(fd_, text);
    if (written < 0 && errno != EAGAIN && errno != EINTR) break;
    const Clock::time_point now = real_now();
    if (written > 0) {
      text.remove_prefix(static_cast<std::size_t>(written));
      progress = now;
      full_since_ = kNoDeadline;
    } else if (now - progress >= patience) {
      return false;
    } else if (!has_room(fd_, 10)) {
      enlarge_if_stuck(now);
    }
  }
  return true;
}

bool Outlet::nap(unsigned round, Clock::time_point deadline) noexcept {
  const Clock::time_point now = real_now();
  if (now >= deadline) return false;
  if (is_full()) enlarge_if_stuck(now);
  const timespec length = to_timespec(std::chrono::microseconds(10 << std::min(round / 4, 7U)));
  nanosleep(&length, nullptr);
  return true;
}

void Outlet::enlarge_if_stuck(Clock::time_point now) noexcept {
  full_since_ = std::min(full_since_, now);
  if (now - full_since_ < kFullBeforeEnlarging) return;
  full_since_ = kNoDeadline;
  const int size = fcntl(fd_, F_GETPIPE_SZ);
  const int limit = use_ == Use::kReport ? kLargestPipe : kLargestPipe / 2;
  if (size > 0 && size < limit && fcntl(fd_, F_SETPIPE_SZ, 2 * size) > 0) was_enlarged_ = true;
}

}  // namespace goro::detail
