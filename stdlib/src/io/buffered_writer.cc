// Invariants:
//  - The gate is held for a whole call, and guards all but `buffered_`, which mirrors the size.
//  - One write() reaches the destination in one piece, and only after all earlier ones. So when the
//    destination throws Interrupted, which has no effect, neither has the call.

#include <exception>
#include <string>
#include <utility>

#include <goro/detail/atomic.h>
#include <goro/errors.h>
#include <goro/io.h>

#include "../status_copy.h"
#include "gate.h"

namespace goro::detail {

class WriteBuffer final : public Shared {
 public:
  WriteBuffer(io::Writer to, std::size_t size) : to_(std::move(to)), size_(size) {}

  absl::Status write(std::string_view data, std::source_location site) {
    const Gate::Pass pass = gate_.enter({"BufferedWriter::write", this, site});
    if (bytes_.size() + data.size() > size_) drain(site);
    if (failure_.ok() && data.size() > size_) {
      failure_ = to_.write(data, site);
    } else if (failure_.ok()) {
      bytes_ += data;
      buffered_.store(bytes_.size(), kRelaxed);
    }
    return unshared_copy(failure_);
  }

  absl::Status flush(std::source_location site) {
    const Gate::Pass pass = gate_.enter({"BufferedWriter::flush", this, site});
    drain(site);
    return unshared_copy(failure_);
  }

  [[nodiscard]] std::size_t buffered() const noexcept { return buffered_.load(kRelaxed); }

 private:
  ~WriteBuffer() override {
    // No interrupt could end the wait of a fiber that is unwinding.
    if (std::uncaught_exceptions() > 0) return;
    try {
      drain({});
    } catch (const Interrupted&) {
      current_waiter().interrupt();
    }
  }

  void drain(std::source_location site) {
    if (!failure_.ok() || bytes_.empty()) return;
    failure_ = to_.write(bytes_, site);
    if (!failure_.ok()) return;
    bytes_.clear();
    buffered_.store(0, kRelaxed);
  }

  const io::Writer to_;
  const std::size_t size_;
  Gate gate_;
  std::string bytes_;
  Atomic<std::size_t> buffered_;
  absl::Status failure_;
};

}  // namespace goro::detail

namespace goro::io {

BufferedWriter::BufferedWriter(Writer to, std::size_t size)
    : buffer_(detail::make_ref<detail::WriteBuffer>(std::move(to), size)) {}

// Each call holds a reference of its own, since whoever sees its effect may destroy the handle.

absl::Status BufferedWriter::write(std::string_view data, std::source_location site) const {
  const auto buffer = buffer_;
  return buffer->write(data, site);
}

absl::Status BufferedWriter::flush(std::source_location site) const {
  const auto buffer = buffer_;
  return buffer->flush(site);
}

std::size_t BufferedWriter::buffered() const noexcept { return buffer_->buffered(); }

}  // namespace goro::io
