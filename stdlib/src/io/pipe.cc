// io::pipe(): readers copy straight from the data of a writer that waits.
//
// Invariants:
//  - The gate admits one writer. `offered_` is the unread part of its data, and is emptied before
//    that write returns. The lock guards everything else.
//  - A call holds the pipe and not its end, which closes when its last handle goes.

#include <algorithm>
#include <optional>
#include <utility>

#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/io.h>

#include "../sleeper.h"
#include "../status_copy.h"
#include "cut_short.h"
#include "gate.h"

namespace goro::detail {
namespace {

absl::Status closed_pipe() {
  return absl::FailedPreconditionError("io: read/write on closed pipe");
}

}  // namespace

class MemoryPipe final : public Shared {
 public:
  enum class End : bool { kReader, kWriter };

  absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) {
    constexpr std::size_t kMostUnderLock = std::size_t{256} * 1024;
    for (schedule_point();;) {
      Wakeups wakeups;
      SpinGuard guard(lock_);
      if (reader_closed_) return closed_pipe();
      if (writer_closed_ && !writer_closed_->ok()) return unshared_copy(*writer_closed_);
      if (writer_closed_ || buffer.empty()) return 0;
      if (!offered_.empty()) {
        const auto count = offered_.copy(buffer.data(), std::min(buffer.size(), kMostUnderLock));
        offered_.remove_prefix(count);
        if (offered_.empty()) wakeups.take_all(writer_);
        return count;
      }
      if (Sleeper::sleep_in(readers_, std::move(guard), {"pipe read", this, site},
                            Interruptible::kYes) == Wake::kInterrupted) {
        throw Interrupted();
      }
    }
  }

  absl::Status write(std::string_view data, std::source_location site) {
    const WaitReason reason = {"pipe write", this, site};
    const Gate::Pass pass = gate_.enter(reason);
    {
      Wakeups wakeups;
      const SpinGuard guard(lock_);
      if (is_closed() || data.empty()) return write_failure();
      offered_ = data;
      wakeups.take_all(readers_);
    }

    SpinGuard guard(lock_);
    bool interrupted = false;
    while (!offered_.empty() && !is_closed() && !interrupted) {
      interrupted = Sleeper::sleep_in(writer_, std::move(guard), reason, Interruptible::kYes) ==
                    Wake::kInterrupted;
      guard = SpinGuard(lock_);
    }
    const std::size_t left = std::exchange(offered_, {}).size();
    if (!interrupted) return left == 0 ? absl::OkStatus() : write_failure();
    guard.unlock();
    if (left == data.size()) throw Interrupted();
    const absl::Status cut = cut_short_by_interrupt();
    return left == 0 ? absl::OkStatus() : cut;
  }

  void close(End end, const absl::Status& reason) noexcept {
    absl::Status kept = unshared_copy(reason);
    Wakeups wakeups;
    const SpinGuard guard(lock_);
    auto& closed = end == End::kReader ? reader_closed_ : writer_closed_;
    if (!closed) closed = std::move(kept);
    wakeups.take_all(readers_);
    wakeups.take_all(writer_);
  }

 private:
  [[nodiscard]] bool is_closed() const noexcept { return reader_closed_ || writer_closed_; }

  [[nodiscard]] absl::Status write_failure() const {
    if (!is_closed()) return absl::OkStatus();
    return writer_closed_ || reader_closed_->ok() ? closed_pipe() : unshared_copy(*reader_closed_);
  }

  Gate gate_;
  SpinLock lock_;
  std::string_view offered_;
  WaitList readers_;
  WaitList writer_;
  std::optional<absl::Status> reader_closed_;
  std::optional<absl::Status> writer_closed_;
};

class PipeEnd final : public Shared {
 public:
  PipeEnd(Ref<MemoryPipe> pipe, MemoryPipe::End end) : pipe_(std::move(pipe)), end_(end) {}

  static Ref<MemoryPipe> pipe_of(const Ref<PipeEnd>& end) noexcept {
    return end ? end->pipe_ : Ref<MemoryPipe>();
  }

  static void close(const Ref<PipeEnd>& end, const absl::Status& reason) noexcept {
    const Ref<PipeEnd> kept = end;
    schedule_point();
    if (kept) kept->pipe_->close(kept->end_, reason);
  }

 private:
  ~PipeEnd() override { pipe_->close(end_, absl::OkStatus()); }

  const Ref<MemoryPipe> pipe_;
  const MemoryPipe::End end_;
};

}  // namespace goro::detail

namespace goro::io {

absl::StatusOr<std::size_t> PipeReader::read(std::span<char> buffer,
                                             std::source_location site) const {
  const auto shared = detail::PipeEnd::pipe_of(end_);
  return shared ? shared->read(buffer, site) : detail::closed_pipe();
}

void PipeReader::close(const absl::Status& reason) const noexcept {
  detail::PipeEnd::close(end_, reason);
}

absl::Status PipeWriter::write(std::string_view data, std::source_location site) const {
  const auto shared = detail::PipeEnd::pipe_of(end_);
  return shared ? shared->write(data, site) : detail::closed_pipe();
}

void PipeWriter::close(const absl::Status& reason) const noexcept {
  detail::PipeEnd::close(end_, reason);
}

Pipe pipe() {
  using detail::MemoryPipe;
  const auto shared = detail::make_ref<MemoryPipe>();
  Pipe ends;
  ends.reader.end_ = detail::make_ref<detail::PipeEnd>(shared, MemoryPipe::End::kReader);
  ends.writer.end_ = detail::make_ref<detail::PipeEnd>(shared, MemoryPipe::End::kWriter);
  return ends;
}

}  // namespace goro::io
