#include "settings.h"

#include <arpa/inet.h>

#include <algorithm>
#include <string>
#include <string_view>

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <goro/detail/services.h>

#include "access.h"
#include "errors.h"

namespace goro::detail {
namespace {

// As in Go: a wildcard is a whole label, and the common name does not count.
constexpr unsigned kNameRules =
    X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS | X509_CHECK_FLAG_NEVER_CHECK_SUBJECT;

const tls::Config& config_of(const SSL* ssl) {
  return *static_cast<const tls::Config*>(SSL_get_app_data(ssl));
}

bool present(SSL* ssl, const tls::Certificate& certificate) {
  const auto pair = TlsAccess::state_of(certificate);
  return SSL_use_cert_and_key(ssl, pair->leaf.get(), pair->key.get(), pair->intermediates.get(),
                              /*override=*/1) == 1;
}

int choose_certificate(SSL* ssl, void* /*context*/) {
  const auto& all = config_of(ssl).certificates;
  const char* name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  const auto found = std::ranges::find_if(all, [name](const tls::Certificate& each) {
    X509* leaf = TlsAccess::state_of(each)->leaf.get();
    return name != nullptr && X509_check_host(leaf, name, 0, kNameRules, nullptr) == 1;
  });
  return present(ssl, found != all.end() ? *found : all.front()) ? 1 : 0;
}

// `offer` is a list of names, each after a byte that holds its length. OpenSSL has checked that.
int choose_protocol(SSL* ssl, const unsigned char** chosen, unsigned char* length,
                    const unsigned char* offer, unsigned size, void* /*context*/) {
  const auto& protocols = config_of(ssl).next_protos;
  for (const std::string& protocol : protocols) {
    for (const unsigned char* entry = offer; entry < offer + size; entry += 1 + *entry) {
      if (protocol != std::string_view(reinterpret_cast<const char*>(entry + 1), *entry)) continue;
      *chosen = entry + 1;
      *length = *entry;
      return SSL_TLSEXT_ERR_OK;
    }
  }
  return protocols.empty() ? SSL_TLSEXT_ERR_NOACK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

// An ECDSA signature varies in length, which would change how a simulation splits the stream.
std::size_t pad_handshake(SSL* /*ssl*/, int type, std::size_t length, void* /*context*/) {
  constexpr std::size_t kBlock = 1024;
  return type == SSL3_RT_HANDSHAKE ? kBlock - length % kBlock : 0;
}

// Go's choice, in Go's order, and as in Go not the system's: in OpenSSL 3.0 a handshake on P-384
// takes several times as long as one on X25519.
bool choose_algorithms(SSL_CTX* context) {
  constexpr unsigned long kHasHybridGroups = 0x30500000;
  const char* groups = OpenSSL_version_num() >= kHasHybridGroups
                           ? "?*X25519MLKEM768/?*X25519:?P-256/?P-384:?P-521"
                           : "X25519:P-256:P-384:P-521";
  // Where a provider lacks one of them, as for FIPS, the system's list stays.
  if (SSL_CTX_set1_groups_list(context, groups) != 1) ERR_clear_error();
  return SSL_CTX_set_cipher_list(context, "ECDHE+AESGCM+AES128:ECDHE+AESGCM:ECDHE+CHACHA20") == 1 &&
         SSL_CTX_set_ciphersuites(
             context,
             "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256") == 1;
}

SSL_CTX* make_context() {
  SSL_CTX* context = SSL_CTX_new(TLS_method());
  if (context == nullptr) return nullptr;
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION | SSL_OP_NO_TICKET |
                                   SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_PRIORITIZE_CHACHA);
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);
  SSL_CTX_set_alpn_select_cb(context, choose_protocol, nullptr);
  if (choose_algorithms(context)) return context;
  SSL_CTX_free(context);
  return nullptr;
}

bool verify_peer(SSL* ssl, const tls::CertPool& roots, int mode) {
  SSL_set_verify(ssl, SSL_VERIFY_PEER | mode, nullptr);
  // Any certificate of the pool may end a chain, self-signed or not.
  X509_VERIFY_PARAM_set_flags(SSL_get0_param(ssl), X509_V_FLAG_PARTIAL_CHAIN);
  return SSL_set1_verify_cert_store(ssl, TlsAccess::state_of(roots)->store.get()) == 1;
}

bool name_server(SSL* ssl, std::string name) {
  X509_VERIFY_PARAM* checks = SSL_get0_param(ssl);
  const std::string unzoned = name.substr(0, name.find('%'));
  in6_addr ip = {};
  if (inet_pton(AF_INET, name.c_str(), &ip) == 1 ||
      inet_pton(AF_INET6, unzoned.c_str(), &ip) == 1) {
    return X509_VERIFY_PARAM_set1_ip_asc(checks, unzoned.c_str()) == 1;
  }
  if (name.ends_with('.')) name.pop_back();
  X509_VERIFY_PARAM_set_hostflags(checks, kNameRules);
  return X509_VERIFY_PARAM_set1_host(checks, name.data(), name.size()) == 1 &&
         SSL_ctrl(ssl, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, name.data()) == 1;
}

bool set_up_client(SSL* ssl, const tls::Config& config) {
  SSL_set_connect_state(ssl);
  std::string offer;
  for (const std::string& protocol : config.next_protos) {
    offer.append(1, static_cast<char>(protocol.size())).append(protocol);
  }
  return (config.insecure_skip_verify || verify_peer(ssl, config.root_cas, 0)) &&
         (config.server_name.empty() || name_server(ssl, config.server_name)) &&
         (config.certificates.empty() || present(ssl, config.certificates.front())) &&
         SSL_set_alpn_protos(ssl, reinterpret_cast<const unsigned char*>(offer.data()),
                             static_cast<unsigned>(offer.size())) == 0;
}

bool set_up_server(SSL* ssl, const tls::Config& config) {
  SSL_set_accept_state(ssl);
  SSL_set_cert_cb(ssl, choose_certificate, nullptr);
  if (config.client_auth == tls::ClientAuth::none) return true;
  const bool optional = config.client_auth == tls::ClientAuth::verify_if_given;
  return verify_peer(ssl, config.client_cas, optional ? 0 : SSL_VERIFY_FAIL_IF_NO_PEER_CERT);
}

const char* fault_in(TlsRole role, const tls::Config& config) {
  constexpr std::size_t kLongestName = 255;
  if (config.min_version < tls::Version::tls12 || config.max_version > tls::Version::tls13 ||
      config.min_version > config.max_version) {
    return "no supported versions satisfy min_version and max_version";
  }
  for (const std::string& protocol : config.next_protos) {
    if (protocol.empty() || protocol.size() > kLongestName) return "invalid next_protos value";
  }
  for (const tls::Certificate& certificate : config.certificates) {
    if (!certificate) return "a nil Certificate is among the Config's certificates";
  }
  if (role == TlsRole::kServer) {
    if (config.certificates.empty()) return "a server's Config needs certificates";
    // Go falls back on the system's roots, which let in the holder of any web site's certificate.
    const bool verifies = config.client_auth != tls::ClientAuth::none;
    return verifies && !config.client_cas ? "client_auth needs client_cas" : nullptr;
  }
  const std::string& name = config.server_name;
  if (name.empty() && !config.insecure_skip_verify) {
    return "either server_name or insecure_skip_verify must be specified in the Config";
  }
  // OpenSSL takes a leading dot to mean any subdomain.
  const bool bad_name =
      name.starts_with('.') || name.size() > kLongestName || name.find('\0') != std::string::npos;
  return bad_name ? "invalid server_name" : nullptr;
}

}  // namespace

absl::Status check_config(TlsRole role, const tls::Config& config) {
  const char* fault = fault_in(role, config);
  return fault != nullptr ? absl::InvalidArgumentError(std::string("tls: ") + fault)
                          : absl::OkStatus();
}

absl::StatusOr<Ssl> new_ssl(TlsRole role, const tls::Config& config) {
  if (absl::Status status = check_config(role, config); !status.ok()) return status;
  static SSL_CTX* const context = make_context();
  Ssl ssl(SSL_new(context));
  const auto set_up = role == TlsRole::kClient ? set_up_client : set_up_server;
  if (ssl == nullptr || SSL_set_app_data(ssl.get(), const_cast<tls::Config*>(&config)) != 1 ||
      SSL_set_min_proto_version(ssl.get(), static_cast<int>(config.min_version)) != 1 ||
      SSL_set_max_proto_version(ssl.get(), static_cast<int>(config.max_version)) != 1 ||
      !set_up(ssl.get(), config)) {
    return setup_failure("OpenSSL refuses the Config");
  }
  if (in_simulation()) SSL_set_record_padding_callback(ssl.get(), pad_handshake);
  return ssl;
}

}  // namespace goro::detail
