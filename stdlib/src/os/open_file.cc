#include "open_file.h"

#include <stdio_ext.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstdio>
#include <optional>
#include <utility>

#include <goro/defer.h>
#include <goro/detail/sanitizers.h>

#include "failure.h"

namespace goro::detail {
namespace {

// Handing the worker over costs more than a call that the page cache answers. So it is done for a
// transfer this large, and after a call that took this long.
constexpr std::size_t kLargeTransfer = std::size_t{1} << 20;
constexpr std::chrono::microseconds kSlowCall(500);

// Asking the kernel not to wait adds a fifth to a short read. So once a file has proved to be
// cached, only a sample of its reads ask, until one of them misses.
constexpr std::uint8_t kHitsToTrust = 64;
constexpr std::uint32_t kReadsPerProbe = 16;

constexpr std::uint32_t kClosing = std::uint32_t{1} << 31;

// A write happens before the read that gets its data, which ThreadSanitizer cannot see. As in Go,
// it is told that every write precedes every later read.
constinit char through_the_kernel = 0;

Piece to_write(std::string_view data) {
  return {Transfer::kWrite, const_cast<char*>(data.data()), data.size()};
}

void advance(Piece& piece) {
  piece.data += piece.count;
  piece.size -= piece.count;
  if (piece.offset != Piece::kAtPosition) piece.offset += static_cast<std::int64_t>(piece.count);
}

// So that what printf() or std::cout was given earlier also appears earlier.
void flush_c_std_out() {
  if (__fpending(stdout) != 0) off_the_worker([] { return std::fflush(stdout); });
}

bool errors_go_with_output() {
  struct stat output{};
  struct stat errors{};
  return fstat(STDOUT_FILENO, &output) == 0 && fstat(STDERR_FILENO, &errors) == 0 &&
         output.st_dev == errors.st_dev && output.st_ino == errors.st_ino;
}

}  // namespace

os::File OpenFile::adopt(int fd, std::string_view name, FileKind kind, Origin origin) {
  os::File handle;
  try {
    handle.file_ = Ref<OpenFile>::adopt(new OpenFile(fd, std::string(name), kind, origin));
  } catch (...) {
    ::close(fd);
    throw;
  }
  return handle;
}

OpenFile::OpenFile(int fd, std::string path, FileKind kind, Origin origin)
    : descriptor(fd), name(std::move(path)), fd_(fd), origin_(origin), kind_(kind) {
  refuses_no_wait(Transfer::kRead).store(origin == Origin::kNamedPipe, kRelaxed);
}

absl::StatusOr<std::size_t> OpenFile::read(std::span<char> buffer, std::source_location site) {
  Piece piece = {Transfer::kRead, buffer.data(), buffer.size()};
  Ref<OpenFile> kept;
  int error = 0;
  if (buffer.empty()) {
    error = descriptor.use([](int /*fd*/) { return 0; });
  } else if (const FileKind kind = current_kind(Transfer::kRead); kind == FileKind::kDisk) {
    error = use_disk([&](int fd) { return transfer_on_disk(fd, piece); });
  } else {
    kept = Ref<OpenFile>::share(*this);
    Descriptor::Turn turn(descriptor, Transfer::kRead, {"file read", this, site});
    if (origin_ == Origin::kStandard) turn.insist();
    error = transfer_on_stream(turn, kind, piece);
  }
  if (error != 0) return path_error("read", name, error);
  tsan_acquire(&through_the_kernel);
  return piece.count;
}

absl::Status OpenFile::write(std::string_view data, std::source_location site) {
  schedule_point();
  if (origin_ == Origin::kStandard && fd_ == STDOUT_FILENO) flush_c_std_out();
  tsan_release(&through_the_kernel);
  Piece piece = to_write(data);
  const FileKind kind = current_kind(Transfer::kWrite);
  if (kind == FileKind::kDisk || data.empty()) {
    return path_error("write", name, transfer_all_on_disk(piece));
  }
  const WaitReason reason = {"file write", this, site};
  std::optional<Descriptor::Turn> turn_at_output;
  if (origin_ == Origin::kStandard && fd_ == STDERR_FILENO && errors_go_with_output()) {
    turn_at_output.emplace(of(os::std_out())->descriptor, Transfer::kWrite, reason);
    // Only the place in that queue matters, and not whether standard output still works.
    turn_at_output->perform([](int /*fd*/) { return 0; });
  }
  Descriptor::Turn turn(descriptor, Transfer::kWrite, reason);
  for (;; turn.commit()) {
    const int error = transfer_on_stream(turn, kind, piece);
    advance(piece);
    if (error != 0 || piece.size == 0) return path_error("write", name, error);
  }
}

absl::StatusOr<std::size_t> OpenFile::transfer_at(Piece piece) {
  const std::size_t size = piece.size;
  const int error = piece.offset < 0 ? EINVAL : transfer_all_on_disk(piece);
  if (error == 0) return size - piece.size;
  return path_error(piece.direction == Transfer::kRead ? "read" : "write", name, error);
}

absl::Status OpenFile::sync() {
  const auto flush = [](int fd) { return off_the_worker([fd] { return error_of(fsync(fd)); }); };
  return path_error("sync", name, use_disk(flush));
}

absl::Status OpenFile::close() {
  std::uint32_t uses = disk_uses_.load();
  while (!disk_uses_.compare_exchange(uses, uses | kClosing)) {
  }
  const auto close_now = [this] {
    for (Backoff backoff; disk_uses_.load() != kClosing;) backoff.pause();
    return descriptor.close();
  };
  // Some file systems start writing, or wait for a server, when a file is closed.
  const bool may_take_long = (uses & ~kClosing) != 0 || written_.load(kRelaxed);
  return path_error("close", name, may_take_long ? off_the_worker(close_now) : close_now());
}

template <class Call>
int OpenFile::use_disk(Call call) {
  const bool closing = (disk_uses_.fetch_add(1, kAcquire) & kClosing) != 0;
  const auto end_use = defer([this] { disk_uses_.fetch_sub(1, kRelease); });
  return closing ? kSocketClosed : call(fd_);
}

// fstat() would double the cost of printing a line, so a standard stream is given that only when
// something cheaper suggests that it has changed.
FileKind OpenFile::current_kind(Transfer direction) {
  FileKind kind = kind_.load(kRelaxed);
  if (origin_ != Origin::kStandard) return kind;
  // Whatever it is now either does not wait, or refuses, and is looked at next time.
  if (kind == FileKind::kStream && !refuses_no_wait(direction).load(kRelaxed)) return kind;
  use_disk([&](int fd) {
    if (kind == FileKind::kDisk && lseek(fd, 0, SEEK_CUR) >= 0) return 0;
    struct stat about{};
    // A descriptor that is not open fails soonest as a disk file.
    kind = fstat(fd, &about) == 0 ? kind_of(fd, about) : FileKind::kDisk;
    if (kind_.exchange(kind, kRelaxed) != kind) refuses_no_wait(direction).store(false, kRelaxed);
    return 0;
  });
  return kind;
}

int OpenFile::transfer_all_on_disk(Piece& whole) {
  return use_disk([&](int fd) {
    for (; whole.size != 0; advance(whole)) {
      if (const int error = transfer_on_disk(fd, whole)) return error;
      if (whole.count == 0) return whole.direction == Transfer::kRead ? 0 : kEndedEarly;
    }
    return 0;
  });
}

int OpenFile::transfer_on_disk(int fd, Piece& piece) {
  bool may_take_long = piece.size >= kLargeTransfer;
  if (piece.direction == Transfer::kWrite) {
    if (!written_.load(kRelaxed)) written_.store(true, kRelaxed);
  } else if (!may_take_long && !in_simulation()) {
    const std::uint8_t hits = cache_hits_.load(kRelaxed);
    if (hits == kHitsToTrust && random_below(kReadsPerProbe) != 0) {
      return transfer_plainly(fd, piece);
    }
    const int error = try_without_waiting(fd, piece);
    if (error != 0 ? hits != 0 : hits != kHitsToTrust) {
      cache_hits_.store(error != 0 ? 0 : static_cast<std::uint8_t>(hits + 1), kRelaxed);
    }
    // Linux 5.9 and 5.10 may report the end in place of EAGAIN, so the plain call confirms it.
    if (error == 0 && piece.count != 0) return 0;
    may_take_long = error == EAGAIN;
  }

  const auto timed = [&] {
    const auto start = std::chrono::steady_clock::now();
    const int error = transfer_plainly(fd, piece);
    const bool slow = std::chrono::steady_clock::now() - start > kSlowCall;
    if (slow != slow_.load(kRelaxed)) slow_.store(slow, kRelaxed);
    return error;
  };
  return may_take_long || slow_.load(kRelaxed) ? off_the_worker(timed) : timed();
}

int OpenFile::transfer_on_stream(Descriptor::Turn& turn, FileKind kind, Piece& piece) {
  piece.count = 0;
  if (in_simulation()) {
    // A simulation cannot wait for a descriptor. For a standard stream it stands still instead.
    return descriptor.use([&](int fd) {
      for (;;) {
        const int error = attempt(fd, kind, piece);
        if (error != EAGAIN && error != EINTR) return error;
        if (origin_ != Origin::kStandard) return kSimulated;
        becomes_ready(fd, piece.direction, -1);
      }
    });
  }
  return turn.perform([&](int fd) {
    const int error = attempt(fd, kind, piece);
    if (error != EAGAIN || polled_.load(kRelaxed)) return error;
    // Joining the poller reports whatever has become ready since the attempt.
    const int refusal = descriptor.start_polling();
    if (refusal == EPERM) return off_the_worker([&] { return transfer_plainly(fd, piece); });
    if (refusal != 0 && refusal != EEXIST) return refusal;
    polled_.store(origin_ != Origin::kStandard, kRelaxed);
    return EAGAIN;
  });
}

int OpenFile::attempt(int fd, FileKind kind, Piece& piece) {
  const auto once = [&] {
    const int error = kind == FileKind::kTerminal ? EOPNOTSUPP : try_without_waiting(fd, piece);
    return error == EOPNOTSUPP ? transfer_if_ready(fd, kind, piece) : error;
  };
  if (piece.direction == Transfer::kRead || origin_ == Origin::kStandard) return once();
  const QuietPipe quiet;
  const int error = once();
  QuietPipe::absorb(error, piece);
  return error;
}

int OpenFile::try_without_waiting(int fd, Piece& piece) {
  auto& refuses = refuses_no_wait(piece.direction);
  if (refuses.load(kRelaxed)) return EOPNOTSUPP;
  const int error = transfer_without_waiting(fd, piece);
  if (error == EOPNOTSUPP) refuses.store(true, kRelaxed);
  return error;
}

}  // namespace goro::detail
