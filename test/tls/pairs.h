// Both sides of a TLS connection, on loopback or in a simulation.
#pragma once

#include <functional>
#include <string>
#include <thread>

#include <goro/goro.h>
#include <goro/tls.h>

#include "certificates.h"
#include "io/helpers.h"

namespace goro::test {

inline const Authority& authority() {
  static const Authority& made = *new Authority;
  return made;
}

inline const Identity& local_identity() {
  static const Identity& made = *new Identity(authority().issue({"localhost", "127.0.0.1"}));
  return made;
}

inline tls::Config server_config() { return {.certificates = {local_identity().certificate}}; }

inline tls::Config client_config(tls::Version version = tls::Version::tls13) {
  static const tls::CertPool& pool = *new tls::CertPool(authority().pool());
  return {.root_cas = pool, .server_name = "localhost", .max_version = version};
}

inline constexpr std::array kVersions = {tls::Version::tls12, tls::Version::tls13};

struct TlsPair {
  explicit TlsPair(const tls::Config& for_client = client_config(),
                   const tls::Config& for_server = server_config(), Pair beneath = connected())
      : plain(std::move(beneath)),
        client(tls::client(plain.client, for_client)),
        server(tls::server(plain.server, for_server)) {}

  // Runs both handshakes, and gives the message of each.
  std::pair<std::string, std::string> shake() const {
    absl::Status served;
    const Fiber fiber = go([&] { served = server.handshake(); });
    const absl::Status dialled = client.handshake();
    fiber.join();
    return {std::string(dialled.message()), std::string(served.message())};
  }

  void establish() const { ASSERT_EQ(shake(), (std::pair<std::string, std::string>())); }

  Pair plain;
  tls::Conn client;
  tls::Conn server;
};

}  // namespace goro::test
