#include "certificates.h"

#include <algorithm>
#include <atomic>
#include <climits>

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <goro/blocking.h>
#include <goro/detail/services.h>
#include <goro/os.h>
#include <goro/tls.h>

#include "access.h"
#include "errors.h"

namespace goro::detail {

void free_certificates(STACK_OF(X509) * certificates) noexcept {
  sk_X509_pop_free(certificates, X509_free);
}

}  // namespace goro::detail

namespace goro::tls {
namespace {

using detail::CertificateList;
using detail::ErrorScope;
using detail::setup_failure;
using detail::TlsAccess;

constexpr std::size_t kLargestPemFile = std::size_t{64} << 20;

// PEM as people keep it: OpenSSL overlooks a block that is indented, or follows a byte-order mark
// in the middle of joined files.
class PemText {
 public:
  explicit PemText(std::string_view pem) {
    constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
    text_.reserve(pem.size() + 1);
    while (!pem.empty()) {
      pem.remove_prefix(std::min(pem.find_first_not_of(" \t\r\n"), pem.size()));
      if (pem.starts_with(kByteOrderMark)) pem.remove_prefix(kByteOrderMark.size());
      const std::size_t end = std::min(pem.find_first_of("\r\n"), pem.size());
      text_.append(pem.substr(0, end)).append("\n");
      pem.remove_prefix(end);
    }
    source_.reset(BIO_new_mem_buf(text_.data(),
                                  static_cast<int>(std::min<std::size_t>(text_.size(), INT_MAX))));
  }
  ~PemText() { OPENSSL_cleanse(text_.data(), text_.size()); }

  [[nodiscard]] BIO* source() const noexcept { return source_.get(); }

 private:
  std::string text_;
  detail::Owned<BIO, BIO_free> source_;
};

// Without this, OpenSSL would ask the terminal.
int refuse_passphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*context*/) {
  return -1;
}

absl::Status nothing_found(const std::string& what, std::string_view pem) {
  const bool is_binary = pem.find('\0') != std::string_view::npos;
  return absl::InvalidArgumentError("tls: failed to find any PEM data in " + what + " input" +
                                    (is_binary ? ", which may be DER or UTF-16" : ""));
}

absl::StatusOr<CertificateList> parse_certificates(std::string_view pem) {
  const PemText text(pem);
  CertificateList all(sk_X509_new_null());
  while (X509* next = PEM_read_bio_X509_AUX(text.source(), nullptr, refuse_passphrase, nullptr)) {
    X509_check_purpose(next, -1, 0);  // fills its caches now, before threads share it
    sk_X509_push(all.get(), next);
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
    return setup_failure("malformed certificate");
  }
  ERR_clear_error();
  if (sk_X509_num(all.get()) <= 0) return nothing_found("certificate", pem);
  return all;
}

template <class Handle>
absl::StatusOr<Handle> naming(absl::StatusOr<Handle> loaded, const std::string& paths) {
  if (loaded.ok()) return loaded;
  return absl::Status(loaded.status().code(),
                      paths + ": " + std::string(loaded.status().message()));
}

}  // namespace

absl::StatusOr<Certificate> key_pair(std::string_view certificate_pem, std::string_view key_pem) {
  const ErrorScope scope;
  auto chain = parse_certificates(certificate_pem);
  if (!chain.ok()) return chain.status();
  auto pair = detail::make_ref<detail::TlsKeyPair>();
  pair->leaf.reset(sk_X509_shift(chain->get()));
  pair->intermediates = *std::move(chain);

  if (key_pem.find("PRIVATE KEY-----") == std::string_view::npos) {
    return nothing_found("key", key_pem);
  }
  pair->key.reset(
      PEM_read_bio_PrivateKey(PemText(key_pem).source(), nullptr, refuse_passphrase, nullptr));
  if (pair->key == nullptr) {
    const bool encrypted = key_pem.find("ENCRYPTED") != std::string_view::npos;
    return encrypted ? absl::InvalidArgumentError("tls: the private key is encrypted")
                     : setup_failure("failed to parse private key");
  }
  if (X509_check_private_key(pair->leaf.get(), pair->key.get()) != 1) {
    return absl::InvalidArgumentError("tls: private key does not match public key");
  }
  return TlsAccess::handle_to<Certificate>(std::move(pair));
}

absl::StatusOr<Certificate> load_key_pair(detail::PathView certificate_path,
                                          detail::PathView key_path) {
  const auto certificate = os::read_file(certificate_path, kLargestPemFile);
  if (!certificate.ok()) return certificate.status();
  const auto key = os::read_file(key_path, kLargestPemFile);
  if (!key.ok()) return key.status();
  return naming(key_pair(*certificate, *key),
                std::string(certificate_path.text()).append(" and ").append(key_path.text()));
}

absl::StatusOr<CertPool> cert_pool(std::string_view pem) {
  const ErrorScope scope;
  const auto certificates = parse_certificates(pem);
  if (!certificates.ok()) return certificates.status();
  auto roots = detail::make_ref<detail::TlsRoots>();
  for (int index = 0; index < sk_X509_num(certificates->get()); ++index) {
    if (X509_STORE_add_cert(roots->store.get(), sk_X509_value(certificates->get(), index)) != 1) {
      return setup_failure("cannot trust a certificate");
    }
  }
  return TlsAccess::handle_to<CertPool>(std::move(roots));
}

absl::StatusOr<CertPool> load_cert_pool(detail::PathView path) {
  const auto pem = os::read_file(path, kLargestPemFile);
  if (!pem.ok()) return pem.status();
  return naming(cert_pool(*pem), std::string(path.text()));
}

CertPool system_cert_pool() {
  const auto load_once = [] {
    static const CertPool& pool = *new CertPool([] {
      const ErrorScope scope;
      auto roots = detail::make_ref<detail::TlsRoots>();
      X509_STORE_set_default_paths(roots->store.get());  // if there are none, nobody is trusted
      return TlsAccess::handle_to<CertPool>(std::move(roots));
    }());
    return pool;
  };
  static constinit std::atomic<bool> loaded = false;
  if (loaded.load()) return load_once();
  // The first call parses some hundred certificates, while any others wait for it.
  CertPool pool = detail::in_simulation() ? load_once() : blocking(load_once);
  loaded.store(true);
  return pool;
}

}  // namespace goro::tls
