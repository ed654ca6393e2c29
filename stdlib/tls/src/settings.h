// From a tls::Config to an OpenSSL connection.
//
// All connections come from one SSL_CTX, and each is given its own settings. So a Config costs
// nothing to change, and no session is resumed under another's rules: none is resumed at all.
#pragma once

#include <absl/status/statusor.h>
#include <openssl/ssl.h>

#include <goro/tls.h>

#include "certificates.h"

namespace goro::detail {

using Ssl = Owned<SSL, SSL_free>;

absl::Status check_config(TlsRole role, const tls::Config& config);

// `config` must outlive the result, and a client's must have its roots. Needs an ErrorScope.
absl::StatusOr<Ssl> new_ssl(TlsRole role, const tls::Config& config);

}  // namespace goro::detail
