// One OpenSSL connection, working on memory alone. Any number of fibers may call it.
//
// Invariants:
//  - The mutex is held for each call into OpenSSL, and nothing parks meanwhile. So the thread's
//    error queue is the caller's own.
//  - A step needs input only when all that was fed has been used.
//  - Output leaves in the step that made it, or in a later one, and so always in order.
//  - The first failure ends the connection: every later step reports it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include <absl/status/status.h>

#include <goro/detail/atomic.h>
#include <goro/mutex.h>
#include <goro/tls.h>

#include "settings.h"

namespace goro::detail {

class TlsEngine {
 public:
  struct Step {
    absl::Status status;
    bool needs_input = false;  // and then the same call again
    std::uint64_t feeds = 0;   // feeds() at the time
    std::size_t count = 0;     // of bytes read; 0 at the peer's end of the stream
    std::string output;        // for the peer, even after a failure
  };

  TlsEngine(TlsRole role, tls::Config config);
  TlsEngine(const TlsEngine&) = delete;
  TlsEngine& operator=(const TlsEngine&) = delete;
  ~TlsEngine();

  Step handshake();
  // Leaves its output, which is an alert if it failed, to one of the other steps.
  Step read(std::span<char> buffer);
  Step write(std::string_view data);
  Step end_stream();

  // `bytes` must stay valid until a step needs input again.
  void feed(std::string_view bytes);
  [[nodiscard]] std::uint64_t feeds() const noexcept { return feeds_.load(); }

  tls::ConnectionState state();

 private:
  enum class Output : bool { kLeave, kTake };

  static BIO_METHOD* memory_method();
  absl::Status start();
  template <class Call>
  Step step(Output output, Call call);

  const TlsRole role_;
  tls::Config config_;
  Mutex mutex_;
  Ssl ssl_;  // null until the first step
  std::string_view input_;
  std::string output_;
  Atomic<std::uint64_t> feeds_;
  absl::Status failure_;
  bool shaken_ = false;
  bool drained_ = false;  // a read needs input, which OpenSSL would allocate a buffer to learn
};

}  // namespace goro::detail
