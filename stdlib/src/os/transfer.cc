#include "transfer.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <cstdio>

#include "../net/error.h"

namespace goro::detail {
namespace {

int note_count(ssize_t result, Piece& piece) noexcept {
  piece.count = result > 0 ? static_cast<std::size_t>(result) : 0;
  return error_of(result);
}

// A non-blocking way to write to the same terminal, which nobody shares; or -1.
int reopen_terminal(int fd) noexcept {
  constexpr unsigned kAliases = 5;  // /dev/tty and /dev/ptmx, which need not open the same again
  struct stat about{};
  if (fstat(fd, &about) != 0 || major(about.st_rdev) == kAliases) return -1;
  if ((fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY) return -1;
  std::array<char, 32> path = {};
  static_cast<void>(std::snprintf(path.data(), path.size(), "/proc/self/fd/%d", fd));
  return ::open(path.data(), O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
}

sigset_t only_sigpipe() noexcept {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGPIPE);
  return signals;
}

}  // namespace

FileKind kind_of(int fd, const struct stat& about) noexcept {
  const mode_t mode = about.st_mode;
  if (S_ISREG(mode) || S_ISDIR(mode) || S_ISBLK(mode)) return FileKind::kDisk;
  return S_ISCHR(mode) && isatty(fd) != 0 ? FileKind::kTerminal : FileKind::kStream;
}

// These two make their system calls directly: the C library's wrappers spend a twentieth of a short
// read on thread cancellation.

int transfer_plainly(int fd, Piece& piece) noexcept {
  const bool reads = piece.direction == Transfer::kRead;
  long call = reads ? SYS_read : SYS_write;
  if (piece.offset != Piece::kAtPosition) call = reads ? SYS_pread64 : SYS_pwrite64;
  int error = 0;
  do {
    error = note_count(syscall(call, long{fd}, piece.data, piece.size, piece.offset), piece);
  } while (error == EINTR);
  return error;
}

int transfer_without_waiting(int fd, Piece& piece) noexcept {
  const iovec bytes = {piece.data, piece.size};
  const long call = piece.direction == Transfer::kRead ? SYS_preadv2 : SYS_pwritev2;
  const int error =
      note_count(syscall(call, long{fd}, &bytes, 1L, piece.offset, 0L, long{RWF_NOWAIT}), piece);
  // Old kernels, emulators and sandboxes refuse in their own words. The plain call repeats a
  // failure that is real.
  return error == EINVAL || error == ENOSYS || error == EPERM ? EOPNOTSUPP : error;
}

int transfer_if_ready(int fd, FileKind kind, Piece& piece) noexcept {
  if (!becomes_ready(fd, piece.direction, 0)) return EAGAIN;
  if (piece.direction == Transfer::kRead) return transfer_plainly(fd, piece);

  // A pipe that is ready has room for PIPE_BUF bytes. A terminal promises only one.
  const int own = kind == FileKind::kTerminal ? reopen_terminal(fd) : -1;
  if (own < 0) {
    return note_count(::write(fd, piece.data, std::min<std::size_t>(piece.size, PIPE_BUF)), piece);
  }
  const int error = transfer_plainly(own, piece);
  ::close(own);
  return error;
}

bool becomes_ready(int fd, Transfer direction, int milliseconds) noexcept {
  pollfd entry = {fd, direction == Transfer::kRead ? short{POLLIN} : short{POLLOUT}, 0};
  int ready = 0;
  do {
    ready = poll(&entry, 1, milliseconds);
  } while (error_of(ready) == EINTR);
  if (ready != 0) return true;
  // The wrong end of a pipe is never ready, and fails at once.
  const int wrong_way = direction == Transfer::kRead ? O_WRONLY : O_RDONLY;
  return (fcntl(fd, F_GETFL) & O_ACCMODE) == wrong_way;
}

QuietPipe::QuietPipe() noexcept {
  const sigset_t signals = only_sigpipe();
  sigset_t before;
  pthread_sigmask(SIG_BLOCK, &signals, &before);
  was_blocked_ = sigismember(&before, SIGPIPE) == 1;
}

QuietPipe::~QuietPipe() {
  const sigset_t signals = only_sigpipe();
  if (!was_blocked_) pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
}

void QuietPipe::absorb(int error, const Piece& piece) noexcept {
  // A write that loses its reader half-way raises the signal too, and reports its count.
  if (error != EPIPE && (error != 0 || piece.count == piece.size)) return;
  const sigset_t signals = only_sigpipe();
  const timespec at_once = {};
  sigtimedwait(&signals, nullptr, &at_once);
}

}  // namespace goro::detail
