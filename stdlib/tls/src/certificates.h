// What tls::Certificate and tls::CertPool hold. Neither changes once it is shared.
#pragma once

#include <memory>

#include <openssl/x509.h>

#include <goro/detail/ref.h>

namespace goro::detail {

template <auto kFree>
struct FreedBy {
  template <class T>
  void operator()(T* object) const noexcept {
    kFree(object);
  }
};

template <class T, auto kFree>
using Owned = std::unique_ptr<T, FreedBy<kFree>>;

void free_certificates(STACK_OF(X509) * certificates) noexcept;
using CertificateList = Owned<STACK_OF(X509), free_certificates>;

class TlsKeyPair final : public Shared {
 public:
  Owned<X509, X509_free> leaf;
  CertificateList intermediates;
  Owned<EVP_PKEY, EVP_PKEY_free> key;
};

class TlsRoots final : public Shared {
 public:
  Owned<X509_STORE, X509_STORE_free> store{X509_STORE_new()};
};

}  // namespace goro::detail
