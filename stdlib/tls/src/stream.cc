#include "stream.h"

#include <algorithm>
#include <chrono>
#include <exception>

#include <goro/defer.h>
#include <goro/errors.h>

#include "../../src/io/cut_short.h"
#include "../../src/net/error.h"
#include "../../src/status_copy.h"

namespace goro::detail {
namespace {

// The input buffer follows the size of the last read, so an idle connection's is small.
constexpr std::size_t kSmallestInput = 1024;
constexpr std::size_t kLargestInput = std::size_t{64} * 1024;
// Two records. The engine is locked while they are encrypted.
constexpr std::size_t kLargestWrite = std::size_t{32} * 1024;
constexpr std::chrono::seconds kTimeForGoodbye(5);

}  // namespace

TlsStream::~TlsStream() {
  // What was being sent when an exception struck is not whole, and should not look so.
  if (!closed_.load() && std::uncaught_exceptions() == 0) say_goodbye();
}

absl::Status TlsStream::handshake(const Context& ctx, std::source_location site) {
  if (established_.load()) return absl::OkStatus();
  const StopFunc stop = on_cancel(ctx, make_job([beneath = transport] { beneath->close(); }));
  const auto on_interrupt = defer(stop);
  const absl::Status status = prepare("handshake", site);
  return stop() ? status : ctx.err();
}

absl::Status TlsStream::prepare(std::string_view operation, std::source_location site) {
  if (closed_.load()) return in_operation(to_status(kSocketClosed), operation, "tls", "");
  return established_.load() ? absl::OkStatus() : shake_hands(site);
}

absl::Status TlsStream::shake_hands(std::source_location site) {
  const Gate::Pass pass = handshake_gate_.enter({"TLS handshake", this, site});
  if (!established_.load() && handshake_failure_.ok()) {
    // Interrupted passes through, and the next call carries on.
    handshake_failure_ = drive([this] { return engine_.handshake(); }, site);
    established_.store(handshake_failure_.ok());
  }
  return unshared_copy(handshake_failure_);
}

// Repeats a step until it is done, sending what it makes and fetching what it needs.
template <class MakeStep>
absl::Status TlsStream::drive(MakeStep make_step, std::source_location site) {
  for (;;) {
    TlsEngine::Step step = make_step();
    try {
      if (!step.output.empty()) step.status.Update(transport->write(step.output, site));
    } catch (const Interrupted&) {
      step.status.Update(cut_short_by_interrupt());
    }
    if (!step.status.ok() || !step.needs_input) return step.status;
    if (absl::Status status = fetch(step, site); !status.ok()) return status;
  }
}

absl::Status TlsStream::fetch(const TlsEngine::Step& starved, std::source_location site) {
  const Gate::Pass pass = input_gate_.enter({"TLS read", this, site});
  if (engine_.feeds() != starved.feeds) return absl::OkStatus();

  if (last_count_ == input_size_ || last_count_ < input_size_ / 8) {
    const std::size_t size = std::clamp(4 * last_count_, kSmallestInput, kLargestInput);
    if (size != input_size_) input_ = std::make_unique_for_overwrite<char[]>(size);
    input_size_ = size;
  }
  const auto count = transport->read({input_.get(), input_size_}, site);
  if (!count.ok()) return count.status();
  if (*count == 0) return absl::OutOfRangeError(starved.feeds == 0 ? "EOF" : "unexpected EOF");
  last_count_ = *count;
  engine_.feed({input_.get(), *count});
  return absl::OkStatus();
}

absl::StatusOr<std::size_t> TlsStream::read(std::span<char> buffer, std::source_location site) {
  if (absl::Status status = prepare("read", site); !status.ok()) return status;
  if (buffer.empty()) return 0;
  for (;;) {
    const TlsEngine::Step step = engine_.read(buffer);
    if (!step.status.ok()) {
      say_goodbye();  // which now sends only the alert
      return step.status;
    }
    if (!step.needs_input) return step.count;
    if (absl::Status status = fetch(step, site); !status.ok()) return status;
  }
}

absl::Status TlsStream::write(std::string_view data, std::source_location site) {
  if (absl::Status status = prepare("write", site); !status.ok()) return status;
  const Gate::Pass pass = output_gate_.enter({"TLS write", this, site});
  if (stream_ended_ && write_failure_.ok()) {
    return absl::FailedPreconditionError("tls: protocol is shutdown");
  }
  try {
    while (!data.empty() && write_failure_.ok()) {
      const std::string_view piece = data.substr(0, kLargestWrite);
      write_failure_ = drive([&] { return engine_.write(piece); }, site);
      data.remove_prefix(piece.size());
    }
  } catch (const Interrupted&) {
    write_failure_ = cut_short_by_interrupt();
  }
  return unshared_copy(write_failure_);
}

absl::Status TlsStream::close_write(std::source_location site) {
  if (absl::Status status = prepare("close", site); !status.ok()) return status;
  const Gate::Pass pass = output_gate_.enter({"TLS write", this, site});
  if (!stream_ended_ && write_failure_.ok()) {
    write_failure_ = drive([this] { return engine_.end_stream(); }, site);
    stream_ended_ = true;
  }
  return unshared_copy(write_failure_);
}

// close_write(), if that can be done without waiting for input or for another call.
void TlsStream::say_goodbye() noexcept {
  if (!established_.load()) return;
  const Gate::Pass pass(output_gate_, std::try_to_lock);
  if (!pass || std::exchange(stream_ended_, true) || !write_failure_.ok()) return;
  transport->set_write_deadline(Clock::now() + kTimeForGoodbye);
  const auto only_once = [this] {
    TlsEngine::Step step = engine_.end_stream();
    step.needs_input = false;
    return step;
  };
  write_failure_ = drive(only_once, {});
}

void TlsStream::close() noexcept {
  if (!closed_.exchange(true)) say_goodbye();
  transport->close();
}

tls::ConnectionState TlsStream::state() {
  return established_.load() ? engine_.state() : tls::ConnectionState();
}

}  // namespace goro::detail
