// What the handles of one os::File share: a descriptor, and the way to wait for it.
//
// Invariants:
//  - A stream's calls take the Descriptor's turns, and join the poller when one would first block.
//  - A disk file's calls take no turns: the kernel orders them. They never park, but may block
//    their thread, so `disk_uses_` counts them, and close() waits for that count off the worker.
//  - While standard error is the same pipe or terminal as standard output, a write to it first
//    takes a turn at that, so the two do not interleave.
//  - A standard stream may be replaced by dup2() between any two calls, and still works.
//  - A call holds a reference of its own, because whoever sees its effect may destroy its handle.
//    Reading a disk file has no such effect, and is spared that.
#pragma once

#include <array>
#include <cstddef>
#include <source_location>
#include <span>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include <goro/blocking.h>
#include <goro/detail/atomic.h>
#include <goro/detail/ref.h>
#include <goro/detail/services.h>
#include <goro/os.h>

#include "../net/descriptor.h"
#include "transfer.h"

namespace goro::detail {

// blocking(), for a caller that others may be spinning on: a simulation does not switch fibers.
template <class Call>
int off_the_worker(Call call) {
  return in_simulation() ? call() : blocking(call);
}

class OpenFile final : public Shared {
 public:
  enum class Origin : std::uint8_t {
    kOrdinary,
    kStandard,
    kNamedPipe,  // may have no writer yet, when a read would report the end but poll() waits
  };

  // Takes over `fd`.
  static os::File adopt(int fd, std::string_view name, FileKind kind,
                        Origin origin = Origin::kOrdinary);
  static Ref<OpenFile> of(const os::File& handle) noexcept { return handle.file_; }

  absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site);
  absl::Status write(std::string_view data, std::source_location site);
  // All of `piece` at its offset, but for a read that meets the end.
  absl::StatusOr<std::size_t> transfer_at(Piece piece);
  absl::Status sync();
  absl::Status close();

  Descriptor descriptor;
  const std::string name;

 private:
  OpenFile(int fd, std::string path, FileKind kind, Origin origin);

  template <class Call>
  int use_disk(Call call);
  FileKind current_kind(Transfer direction);
  int transfer_all_on_disk(Piece& whole);
  int transfer_on_disk(int fd, Piece& piece);
  int transfer_on_stream(Descriptor::Turn& turn, FileKind kind, Piece& piece);
  int attempt(int fd, FileKind kind, Piece& piece);
  int try_without_waiting(int fd, Piece& piece);
  InnerAtomic<bool>& refuses_no_wait(Transfer direction) noexcept {
    return refuses_no_wait_[static_cast<std::size_t>(direction)];
  }

  const int fd_;
  const Origin origin_;
  InnerAtomic<FileKind> kind_;
  // Hints: a stale one costs only time.
  std::array<InnerAtomic<bool>, 2> refuses_no_wait_;
  InnerAtomic<bool> polled_;
  InnerAtomic<bool> slow_;
  InnerAtomic<std::uint8_t> cache_hits_;  // in a row
  InnerAtomic<bool> written_;

  alignas(kCacheLine) InnerAtomic<std::uint32_t> disk_uses_;  // and, in its top bit, close()
};

}  // namespace goro::detail
