#include "engine.h"

#include <mutex>
#include <utility>

#include <openssl/pem.h>

#include "../../src/status_copy.h"
#include "errors.h"

namespace goro::detail {
namespace {

std::string common_name_of(const X509* certificate) {
  const X509_NAME* subject = X509_get_subject_name(certificate);
  const int index = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
  if (index < 0) return "";
  unsigned char* text = nullptr;
  const int size =
      ASN1_STRING_to_UTF8(&text, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, index)));
  if (size < 0) return "";
  std::string name(text, text + size);
  OPENSSL_free(text);
  return name;
}

std::string pem_of(const X509* certificate) {
  const Owned<BIO, BIO_free> sink(BIO_new(BIO_s_mem()));
  if (sink == nullptr || PEM_write_bio_X509(sink.get(), certificate) != 1) return "";
  char* text = nullptr;
  const long size = BIO_get_mem_data(sink.get(), &text);
  return {text, static_cast<std::size_t>(size)};
}

}  // namespace

TlsEngine::TlsEngine(TlsRole role, tls::Config config) : role_(role), config_(std::move(config)) {
  if (role == TlsRole::kClient && !config_.root_cas && !config_.insecure_skip_verify) {
    config_.root_cas = tls::system_cert_pool();
  }
}

TlsEngine::~TlsEngine() {
  const ErrorScope scope;
  ssl_.reset();
}

// OpenSSL's own memory BIO would keep the largest buffer that it ever needed.
BIO_METHOD* TlsEngine::memory_method() {
  BIO_METHOD* method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "goro");
  if (method == nullptr) return nullptr;
  BIO_meth_set_read_ex(method, [](BIO* bio, char* buffer, std::size_t size, std::size_t* count) {
    std::string_view& input = static_cast<TlsEngine*>(BIO_get_data(bio))->input_;
    BIO_clear_retry_flags(bio);
    if (input.empty()) BIO_set_retry_read(bio);
    *count = input.copy(buffer, size);
    input.remove_prefix(*count);
    return *count != 0 ? 1 : 0;
  });
  BIO_meth_set_write_ex(
      method, [](BIO* bio, const char* data, std::size_t size, std::size_t* count) noexcept {
        static_cast<TlsEngine*>(BIO_get_data(bio))->output_.append(data, size);
        *count = size;
        return 1;
      });
  BIO_meth_set_ctrl(method, [](BIO* /*bio*/, int command, long /*number*/, void* /*pointer*/) {
    return command == BIO_CTRL_FLUSH ? 1L : 0L;
  });
  return method;
}

absl::Status TlsEngine::start() {
  auto ssl = new_ssl(role_, config_);
  if (!ssl.ok()) return ssl.status();
  static const BIO_METHOD* const method = memory_method();
  BIO* memory = method != nullptr ? BIO_new(method) : nullptr;
  if (memory == nullptr) return absl::ResourceExhaustedError("tls: out of memory");
  BIO_set_data(memory, this);
  BIO_set_init(memory, 1);
  ssl_ = *std::move(ssl);
  SSL_set_bio(ssl_.get(), memory, memory);
  return absl::OkStatus();
}

// call(step) returns what OpenSSL did: above zero for success.
template <class Call>
TlsEngine::Step TlsEngine::step(Output output, Call call) {
  Step result;
  const std::lock_guard guard(mutex_);
  const ErrorScope scope;
  if (ssl_ == nullptr && failure_.ok()) failure_ = start();
  if (failure_.ok()) {
    const int returned = call(result);
    const int error = returned > 0 ? SSL_ERROR_NONE : SSL_get_error(ssl_.get(), returned);
    if (error == SSL_ERROR_WANT_READ) {
      result.needs_input = true;
    } else if (error == SSL_ERROR_ZERO_RETURN && output == Output::kTake) {
      failure_ = absl::OutOfRangeError("EOF");  // only for a read is that no failure
    } else if (error != SSL_ERROR_NONE && error != SSL_ERROR_ZERO_RETURN) {
      failure_ = connection_failure(*ssl_, !shaken_, config_.server_name);
    }
  }
  if (!failure_.ok()) result.status = unshared_copy(failure_);
  result.feeds = feeds();
  if (output == Output::kTake) result.output = std::exchange(output_, {});
  return result;
}

TlsEngine::Step TlsEngine::handshake() {
  return step(Output::kTake, [this](Step& /*result*/) {
    const int returned = SSL_do_handshake(ssl_.get());
    shaken_ = returned == 1;
    return returned;
  });
}

TlsEngine::Step TlsEngine::read(std::span<char> buffer) {
  if (const std::lock_guard guard(mutex_); drained_ && failure_.ok()) {
    Step starved;
    starved.needs_input = true;
    starved.feeds = feeds();
    return starved;
  }
  return step(Output::kLeave, [&](Step& result) {
    const int returned = SSL_read_ex(ssl_.get(), buffer.data(), buffer.size(), &result.count);
    drained_ = returned > 0 && input_.empty() && SSL_has_pending(ssl_.get()) == 0;
    // In TLS 1.2 this output turns down a renegotiation, for which the peer would wait in vain
    // until our next write. In TLS 1.3 it answers key updates, and can wait.
    constexpr std::size_t kMostUnsent = std::size_t{64} * 1024;
    const bool is_tls12 = SSL_version(ssl_.get()) < TLS1_3_VERSION;
    if (output_.size() > (is_tls12 ? 0 : kMostUnsent)) {
      failure_ = absl::AbortedError("local error: tls: no renegotiation");
    }
    return returned;
  });
}

TlsEngine::Step TlsEngine::write(std::string_view data) {
  return step(Output::kTake, [&](Step& result) {
    constexpr std::size_t kRoomForFraming = 128;
    output_.reserve(output_.size() + data.size() + kRoomForFraming);
    return SSL_write_ex(ssl_.get(), data.data(), data.size(), &result.count);
  });
}

TlsEngine::Step TlsEngine::end_stream() {
  return step(Output::kTake, [this](Step& /*result*/) {
    // Finishes any message that has arrived in part, without which OpenSSL refuses.
    const int returned = SSL_do_handshake(ssl_.get());
    if (returned != 1) return returned;
    return SSL_shutdown(ssl_.get()) >= 0 ? 1 : -1;
  });
}

void TlsEngine::feed(std::string_view bytes) {
  const std::lock_guard guard(mutex_);
  input_ = bytes;
  drained_ = false;
  feeds_.fetch_add(1);
}

tls::ConnectionState TlsEngine::state() {
  const std::lock_guard guard(mutex_);
  const ErrorScope scope;
  const SSL* ssl = ssl_.get();
  tls::ConnectionState state;
  state.handshake_complete = true;
  state.version = static_cast<tls::Version>(SSL_version(ssl));
  if (const char* name = SSL_CIPHER_standard_name(SSL_get_current_cipher(ssl))) {
    state.cipher_suite = name;
  }
  if (role_ == TlsRole::kClient) {
    state.server_name = config_.server_name;
  } else if (const char* name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name)) {
    state.server_name = name;
  }
  const unsigned char* protocol = nullptr;
  unsigned size = 0;
  SSL_get0_alpn_selected(ssl, &protocol, &size);
  state.negotiated_protocol.assign(protocol, protocol + size);
  if (const X509* peer = SSL_get0_peer_certificate(ssl)) {
    state.peer_common_name = common_name_of(peer);
    state.peer_certificate = pem_of(peer);
  }
  return state;
}

}  // namespace goro::detail
