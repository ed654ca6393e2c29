// Certificates that a test makes for itself.
//
//   const goro::test::Authority ca;
//   const tls::Config server = {.certificates = {ca.issue({"a.test"}).certificate}};
//   const tls::Config client = {.root_cas = ca.pool(), .server_name = "a.test"};
#pragma once

#include <atomic>
#include <cstdlib>
#include <memory>
#include <string>
#include <vector>

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <goro/tls.h>

namespace goro::test {

struct Identity {
  std::string certificate_pem;  // with any intermediate certificates
  std::string key_pem;
  tls::Certificate certificate;
};

struct IssueOptions {
  std::string common_name = "test";
  long days_left = 1;
  const char* purpose = "serverAuth,clientAuth";
  bool rsa = false;
};

class Authority {
 public:
  // A root, or an intermediate authority under `parent`.
  explicit Authority(const Authority* parent = nullptr) : key_(new_key(false)) {
    static std::atomic<int> count;
    certificate_ = new_certificate(key_, {.common_name = "authority " + std::to_string(++count)});
    extend(certificate_, NID_basic_constraints, "critical,CA:TRUE");
    extend(certificate_, NID_key_usage, "critical,keyCertSign");
    (parent != nullptr ? parent : this)->sign(certificate_);
    if (parent != nullptr) chain_ = pem() + parent->chain_;
  }

  [[nodiscard]] std::string pem() const { return pem_of(certificate_); }
  [[nodiscard]] tls::CertPool pool() const { return tls::cert_pool(pem()).value(); }

  // `names` are host names and IP addresses.
  [[nodiscard]] Identity issue(const std::vector<std::string>& names,
                               const IssueOptions& options = {}) const {
    const Key key = new_key(options.rsa);
    const Signed leaf = new_certificate(key, options);
    std::string list;
    for (const std::string& name : names) {
      const bool is_ip = name.find_first_not_of("0123456789.:") == std::string::npos;
      list.append(list.empty() ? "" : ",").append(is_ip ? "IP:" : "DNS:").append(name);
    }
    if (!list.empty()) extend(leaf, NID_subject_alt_name, list.c_str());
    extend(leaf, NID_ext_key_usage, options.purpose);
    sign(leaf);

    const std::string chain = pem_of(leaf) + chain_;
    const std::string secret = written([&](BIO* out) {
      return PEM_write_bio_PrivateKey(out, key.get(), nullptr, nullptr, 0, nullptr, nullptr);
    });
    return {chain, secret, tls::key_pair(chain, secret).value()};
  }

 private:
  using Key = std::shared_ptr<EVP_PKEY>;
  using Signed = std::shared_ptr<X509>;

  static void check(bool succeeded) {
    if (!succeeded) std::abort();
  }

  static Key new_key(bool rsa) {
    return {rsa ? EVP_PKEY_Q_keygen(nullptr, nullptr, "RSA", std::size_t{2048})
                : EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"),
            EVP_PKEY_free};
  }

  static Signed new_certificate(const Key& key, const IssueOptions& options) {
    constexpr long kDay = 24L * 60 * 60;
    static std::atomic<long> serial;
    Signed made(X509_new(), X509_free);
    X509_set_version(made.get(), X509_VERSION_3);
    ASN1_INTEGER_set(X509_get_serialNumber(made.get()), ++serial);
    X509_gmtime_adj(X509_getm_notBefore(made.get()), -2 * kDay);
    X509_gmtime_adj(X509_getm_notAfter(made.get()), options.days_left * kDay);
    X509_NAME_add_entry_by_txt(X509_get_subject_name(made.get()), "CN", MBSTRING_UTF8,
                               reinterpret_cast<const unsigned char*>(options.common_name.c_str()),
                               -1, -1, 0);
    check(X509_set_pubkey(made.get(), key.get()) == 1);
    return made;
  }

  static void extend(const Signed& certificate, int kind, const char* value) {
    X509_EXTENSION* extension = X509V3_EXT_conf_nid(nullptr, nullptr, kind, value);
    check(extension != nullptr && X509_add_ext(certificate.get(), extension, -1) == 1);
    X509_EXTENSION_free(extension);
  }

  void sign(const Signed& certificate) const {
    X509_set_issuer_name(certificate.get(), X509_get_subject_name(certificate_.get()));
    check(X509_sign(certificate.get(), key_.get(), EVP_sha256()) > 0);
  }

  template <class Write>
  static std::string written(Write write) {
    const std::shared_ptr<BIO> out(BIO_new(BIO_s_mem()), BIO_free);
    check(write(out.get()) == 1);
    char* text = nullptr;
    const long size = BIO_get_mem_data(out.get(), &text);
    return {text, static_cast<std::size_t>(size)};
  }

  static std::string pem_of(const Signed& certificate) {
    return written([&](BIO* out) { return PEM_write_bio_X509(out, certificate.get()); });
  }

  Key key_;
  Signed certificate_;
  std::string chain_;
};

}  // namespace goro::test
