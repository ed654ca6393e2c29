#include "errors.h"

#include <absl/strings/str_cat.h>
#include <openssl/err.h>
#include <openssl/x509.h>

#include <goro/detail/sanitizers.h>

namespace goro::detail {
namespace {

std::string first_reason() {
  const char* words = ERR_reason_error_string(ERR_peek_error());
  return words != nullptr ? words : "unknown error";
}

std::string why_not_verified(long result, const std::string& expected_name) {
  switch (result) {
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
      return "certificate signed by unknown authority";
    case X509_V_ERR_CERT_HAS_EXPIRED:
    case X509_V_ERR_CERT_NOT_YET_VALID:
      return "certificate has expired or is not yet valid";
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
      return absl::StrCat("certificate is not valid for ", expected_name,
                          ", which is not among its subject alternative names");
    default:
      return X509_verify_cert_error_string(result);
  }
}

}  // namespace

// OpenSSL keeps state for each thread, which its fibers use in turn. ThreadSanitizer is told of
// that order. Out of line, so that no caller keeps the address across a wait.
[[gnu::noinline]] char* ErrorScope::this_thread() noexcept {
  thread_local char token = 0;
  char* address = &token;
  asm volatile("" : "+r"(address));
  return address;
}

ErrorScope::ErrorScope() noexcept {
  tsan_acquire(this_thread());
  // Fibers may still be using OpenSSL while the process exits.
  [[maybe_unused]] static const int initialised =
      OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT | OPENSSL_INIT_LOAD_SSL_STRINGS, nullptr);
  if (ERR_peek_error() != 0) ERR_clear_error();
}

ErrorScope::~ErrorScope() {
  if (ERR_peek_error() != 0) ERR_clear_error();
  tsan_release(this_thread());
}

absl::Status setup_failure(std::string_view what) {
  return absl::InvalidArgumentError(absl::StrCat("tls: ", std::string(what), ": ", first_reason()));
}

absl::Status connection_failure(const SSL& ssl, bool in_handshake,
                                const std::string& expected_name) {
  const unsigned long error = ERR_peek_last_error();
  const int reason = ERR_GET_LIB(error) == ERR_LIB_SSL ? ERR_GET_REASON(error) : 0;
  if (reason == SSL_R_CERTIFICATE_VERIFY_FAILED) {
    return absl::UnauthenticatedError("tls: failed to verify certificate: x509: " +
                                      why_not_verified(SSL_get_verify_result(&ssl), expected_name));
  }
  if (reason == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE) {
    return absl::UnauthenticatedError("tls: client didn't provide a certificate");
  }
  std::string words = first_reason();
  if (reason >= SSL_AD_REASON_OFFSET && reason <= SSL_AD_REASON_OFFSET + UINT8_MAX) {
    constexpr std::string_view kLead = "alert ";  // as in "tlsv1 alert unknown ca"
    if (const auto lead = words.find(kLead); lead != std::string::npos) {
      words.erase(0, lead + kLead.size());
    }
    return absl::AbortedError("remote error: tls: " + words);
  }
  if (!in_handshake) return absl::DataLossError("local error: tls: " + words);
  if (reason == SSL_R_WRONG_VERSION_NUMBER || reason == SSL_R_HTTP_REQUEST) {
    words = "first record does not look like a TLS handshake";
  }
  return absl::AbortedError("tls: " + words);
}

}  // namespace goro::detail
