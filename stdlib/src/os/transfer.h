// Single reads and writes that do not block, on descriptors that are in blocking mode.
//
// O_NONBLOCK belongs to the open file, which a shell or a child may share, so it is never set. The
// kernel is asked not to wait in this one call where it can do that: for pipes, sockets and cached
// files. Elsewhere poll() says whether a call would block.
#pragma once

#include <sys/stat.h>

#include <cstddef>
#include <cstdint>

#include "../net/descriptor.h"

namespace goro::detail {

enum class FileKind : std::uint8_t {
  kDisk,  // waits only for its device: a regular file, a directory or a block device
  kTerminal,
  kStream,  // a pipe, a socket, or any other device
};

FileKind kind_of(int fd, const struct stat& about) noexcept;

// One read or write. Each function here returns 0 and sets `count`, or returns an errno value.
struct Piece {
  static constexpr std::int64_t kAtPosition = -1;

  Transfer direction;
  char* data;
  std::size_t size;
  std::int64_t offset = kAtPosition;
  std::size_t count = 0;
};

// The plain system call, which may block.
int transfer_plainly(int fd, Piece& piece) noexcept;

// EAGAIN if it would block, and EOPNOTSUPP if the kernel cannot tell for this file.
int transfer_without_waiting(int fd, Piece& piece) noexcept;

// EAGAIN if poll() says that it would block. It still does if another process gets in between.
int transfer_if_ready(int fd, FileKind kind, Piece& piece) noexcept;

// Whether a transfer would make progress, or fail, within `milliseconds`; -1 is for ever.
bool becomes_ready(int fd, Transfer direction, int milliseconds) noexcept;

// While one exists, a broken pipe raises no signal on this thread. Do not park meanwhile.
class QuietPipe {
 public:
  QuietPipe() noexcept;
  QuietPipe(const QuietPipe&) = delete;
  QuietPipe& operator=(const QuietPipe&) = delete;
  ~QuietPipe();

  // Takes back the signal, if a write that ended so may have raised one.
  static void absorb(int error, const Piece& piece) noexcept;

 private:
  bool was_blocked_;
};

}  // namespace goro::detail
