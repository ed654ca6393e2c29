// What the handles of one tls::Conn share: an engine, and the waits that carry its bytes.
//
// Invariants:
//  - Whoever holds `input_gate_` reads the transport, and only if nobody has fed the engine since
//    its own step needed input. A write may need input too, so the gate is held for one read alone.
//  - Output is taken from the engine and written under `output_gate_`, which a write() holds
//    throughout. Until `established_` is set, `handshake_gate_` does that job.
//  - A read never waits for a write, nor a write for a read.
//  - Output that was not sent leaves a gap, so no more may follow: `write_failure_` stays.
//  - Every call holds a reference of its own, because whoever sees its effect may destroy its
//    handle.
#pragma once

#include <cstddef>
#include <memory>
#include <source_location>
#include <span>
#include <string_view>
#include <utility>

#include <absl/status/statusor.h>

#include <goro/detail/atomic.h>
#include <goro/detail/ref.h>
#include <goro/tls.h>

#include "../../src/io/gate.h"
#include "engine.h"

namespace goro::detail {

class TlsStream final : public Shared {
 public:
  TlsStream(TlsRole role, Ref<TlsTransport> beneath, const tls::Config& config)
      : transport(std::move(beneath)), engine_(role, config) {}

  absl::Status handshake(const Context& ctx, std::source_location site);
  absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site);
  absl::Status write(std::string_view data, std::source_location site);
  absl::Status close_write(std::source_location site);
  void close() noexcept;
  tls::ConnectionState state();

  const Ref<TlsTransport> transport;

 private:
  ~TlsStream() override;

  absl::Status prepare(std::string_view operation, std::source_location site);
  absl::Status shake_hands(std::source_location site);
  absl::Status fetch(const TlsEngine::Step& starved, std::source_location site);
  template <class MakeStep>
  absl::Status drive(MakeStep make_step, std::source_location site);
  void say_goodbye() noexcept;

  TlsEngine engine_;
  Atomic<bool> established_;
  Atomic<bool> closed_;

  Gate handshake_gate_;
  absl::Status handshake_failure_;

  Gate input_gate_;
  std::unique_ptr<char[]> input_;
  std::size_t input_size_ = 0;
  std::size_t last_count_ = 0;

  Gate output_gate_;
  absl::Status write_failure_;
  bool stream_ended_ = false;
};

}  // namespace goro::detail
