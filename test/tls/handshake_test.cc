// Certificates, and what a handshake accepts and refuses.

#include <algorithm>
#include <iostream>

#include <absl/strings/str_replace.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <goro/os.h>

#include "pairs.h"

namespace goro::test {
namespace {

constexpr char kNotVerified[] = "tls: failed to verify certificate: x509: ";

// What a client that expects `name` says of `identity`.
std::string verdict(const Identity& identity, const std::string& name,
                    const tls::CertPool& roots = client_config().root_cas) {
  return absl::StrReplaceAll(
      TlsPair({.root_cas = roots, .server_name = name}, {.certificates = {identity.certificate}})
          .shake()
          .first,
      {{kNotVerified, ""}});
}

TEST(VerifyTest, TheNameMustBeInTheCertificate) {
  const Identity identity = authority().issue(
      {"a.test", "*.b.test", "x*.c.test", "127.0.0.1", "::1"}, {.common_name = "d.test"});
  for (const char* name :
       {"a.test", "A.Test", "a.test.", "x.b.test", "127.0.0.1", "::1", "::1%lo"}) {
    EXPECT_EQ(verdict(identity, name), "") << name;
  }
  for (const std::string name : {"b.test", "x.y.b.test", "xy.c.test", "d.test", "127.0.0.2"}) {
    EXPECT_TRUE(verdict(identity, name).starts_with("certificate is not valid for " + name))
        << name;
  }
  EXPECT_NE(verdict(authority().issue({}, {.common_name = "d.test"}), "d.test"), "");
}

TEST(VerifyTest, TheChainMustLeadToARoot) {
  const std::string unknown = "certificate signed by unknown authority";
  const Authority middle(&authority());
  const Identity identity = middle.issue({"a.test"});
  EXPECT_EQ(verdict(identity, "a.test"), "");
  EXPECT_EQ(verdict(identity, "a.test", middle.pool()), "");
  EXPECT_EQ(verdict(identity, "a.test", Authority().pool()), unknown);
  EXPECT_EQ(verdict(identity, "a.test", tls::CertPool()), unknown);  // the system's
  EXPECT_EQ(verdict(authority().issue({"a.test"}, {.days_left = -1}), "a.test"),
            "certificate has expired or is not yet valid");
  EXPECT_NE(verdict(authority().issue({"a.test"}, {.purpose = "clientAuth"}), "a.test"), "");
}

TEST(VerifyTest, ARefusalSticksAndThePeerHearsOfIt) {
  const TlsPair pair({.root_cas = Authority().pool(), .server_name = "localhost"});
  EXPECT_EQ(pair.shake().second, "remote error: tls: unknown ca");
  EXPECT_TRUE(absl::IsUnauthenticated(pair.client.write("secret")));
  EXPECT_FALSE(pair.client.connection_state().handshake_complete);
  TlsPair({.insecure_skip_verify = true}).establish();
}

TEST(VerifyDeathTest, TheSystemsRootsAreTheDefault) {
  const auto trust_through_the_environment = [] {
    bool trusted = false;
    {
      const ScratchDirectory scratch;
      EXPECT_OK(os::write_file(scratch / "roots.pem", authority().pem()));
      setenv("SSL_CERT_FILE", (scratch / "roots.pem").c_str(), 1);
      trusted = verdict(local_identity(), "localhost", tls::CertPool()).empty();
    }
    os::exit(trusted ? 0 : 1);
  };
  EXPECT_EXIT(trust_through_the_environment(), testing::ExitedWithCode(0), "");
}

TEST(VerifyTest, ClientCertificates) {
  using tls::ClientAuth;
  const Authority staff;
  const Identity ada = staff.issue({}, {.common_name = "ada"});
  for (const tls::Version version : kVersions) {
    // The server's failure, or whom it saw.
    const auto seen = [&](ClientAuth demand, const Identity* identity) {
      tls::Config client = client_config(version);
      if (identity != nullptr) client.certificates = {identity->certificate};
      tls::Config server = server_config();
      server.client_auth = demand;
      server.client_cas = staff.pool();
      const TlsPair pair(client, server);
      const std::string failure = pair.shake().second;
      if (!failure.empty()) {
        EXPECT_TRUE(one_read(pair.client).starts_with("remote error: tls: "));
      }
      return failure + pair.server.connection_state().peer_common_name;
    };
    const std::string stranger =
        std::string(kNotVerified) + "certificate signed by unknown authority";
    EXPECT_EQ(seen(ClientAuth::require_and_verify, &ada), "ada");
    EXPECT_EQ(seen(ClientAuth::require_and_verify, nullptr),
              "tls: client didn't provide a certificate");
    EXPECT_EQ(seen(ClientAuth::require_and_verify, &local_identity()), stranger);
    EXPECT_EQ(seen(ClientAuth::verify_if_given, &ada), "ada");
    EXPECT_EQ(seen(ClientAuth::verify_if_given, nullptr), "");
    EXPECT_EQ(seen(ClientAuth::verify_if_given, &local_identity()), stranger);
    EXPECT_EQ(seen(ClientAuth::none, &ada), "");
  }
}

TEST(NegotiationTest, TheNamePicksTheCertificateAndTheServerTheProtocol) {
  const Identity other = authority().issue({"other.test"});
  for (const tls::Version version : kVersions) {
    tls::Config client = client_config(version);
    client.server_name = "other.test";
    client.next_protos = {"a", "bb", "c"};
    const TlsPair pair(client, {.certificates = {local_identity().certificate, other.certificate},
                                .next_protos = {"z", "bb", "a"}});
    pair.establish();
    for (const tls::Conn& conn : {pair.client, pair.server}) {
      const tls::ConnectionState state = conn.connection_state();
      EXPECT_EQ(state.version, version);
      EXPECT_EQ(state.server_name, "other.test");
      EXPECT_EQ(state.negotiated_protocol, "bb");
      EXPECT_TRUE(state.cipher_suite.starts_with("TLS_"));
    }
    EXPECT_EQ(pair.client.connection_state().peer_certificate, other.certificate_pem);
  }
}

TEST(NegotiationTest, NothingInCommonFails) {
  tls::Config client = client_config();
  client.next_protos = {"a"};
  TlsPair(client).establish();
  tls::Config server = server_config();
  server.next_protos = {"b"};
  EXPECT_EQ(TlsPair(client, server).shake().first, "remote error: tls: no application protocol");
  server.min_version = tls::Version::tls13;
  EXPECT_EQ(TlsPair(client_config(tls::Version::tls12), server).shake().first,
            "remote error: tls: protocol version");

  const TlsPair pair;
  EXPECT_OK(pair.plain.client.write("GET / HTTP/1.1\r\n\r\n"));
  EXPECT_EQ(one_read(pair.server), "tls: first record does not look like a TLS handshake");
}

TEST(ConfigTest, MistakesAreNamed) {
  const auto of_client = [](const tls::Config& config) {
    return tls::client(net::Conn(), config).handshake();
  };
  EXPECT_TRUE(mentions(of_client({.root_cas = authority().pool()}), "either server_name or"));
  EXPECT_TRUE(mentions(of_client({.server_name = ".test"}), "invalid server_name"));
  EXPECT_TRUE(mentions(of_client({.server_name = std::string("a\0b", 3)}), "invalid server_name"));
  EXPECT_TRUE(mentions(of_client({.server_name = "a", .next_protos = {""}}), "next_protos"));
  EXPECT_TRUE(mentions(of_client({.min_version = tls::Version{0x0302}}), "min_version"));

  const auto of_server = [](const tls::Config& config) {
    return tls::listen("tcp", "127.0.0.1:0", config).status();
  };
  EXPECT_EQ(of_server({}), absl::InvalidArgumentError("tls: a server's Config needs certificates"));
  EXPECT_TRUE(mentions(of_server({.certificates = {tls::Certificate()}}), "nil Certificate"));
  tls::Config open_to_all = server_config();
  open_to_all.client_auth = tls::ClientAuth::require_and_verify;
  EXPECT_TRUE(mentions(of_server(open_to_all), "client_auth needs client_cas"));
  EXPECT_EQ(one_read(tls::Conn()), "use of nil network connection");
}

TEST(PemTest, TakesFilesAsPeopleSaveThem) {
  const Identity& identity = local_identity();
  const std::string both = identity.key_pem + identity.certificate_pem;
  const std::string mark = "\xEF\xBB\xBF";
  for (const std::string& text :
       {both, "a note\n\n" + both, absl::StrReplaceAll(both, {{"\n", "\r\n"}}),
        absl::StrReplaceAll(both, {{"\n", " \n  "}}), both.substr(0, both.size() - 1),
        mark + identity.key_pem + mark + identity.certificate_pem}) {
    EXPECT_OK(tls::key_pair(text, text).status()) << text;
  }
}

TEST(PemTest, SaysWhatIsWrong) {
  const Identity& identity = local_identity();
  const std::string& pem = identity.certificate_pem;
  EXPECT_TRUE(mentions(tls::key_pair(identity.key_pem, pem).status(), "data in certificate input"));
  EXPECT_TRUE(mentions(tls::key_pair(pem, pem).status(), "data in key input"));
  EXPECT_TRUE(mentions(tls::key_pair(authority().pem(), identity.key_pem).status(), "not match"));
  EXPECT_TRUE(mentions(tls::cert_pool(pem + pem.substr(0, 200)).status(), "malformed"));
  EXPECT_TRUE(mentions(tls::cert_pool("").status(), "failed to find any PEM data"));

  const ScratchDirectory scratch;
  EXPECT_OK(os::write_file(scratch / "cert", pem));
  EXPECT_TRUE(absl::IsNotFound(tls::load_key_pair(scratch / "cert", scratch / "key").status()));
  EXPECT_OK(os::run(background(), {.args = {"openssl", "pkey", "-aes128", "-passout", "pass:test",
                                            "-out", scratch / "key"},
                                   .std_in = io::Buffer(identity.key_pem)}));
  EXPECT_EQ(tls::load_key_pair(scratch / "cert", scratch / "key").status().message(),
            scratch / "cert" + " and " + scratch / "key" + ": tls: the private key is encrypted");
}

TEST(DialTest, TakesTheNameFromTheAddressAndHeedsItsContext) {
  run([] {
    const tls::Listener listener = must(tls::listen("tcp", "127.0.0.1:0", server_config()));
    const Fiber server = go([&] { EXPECT_OK(must(listener.accept()).write("hello")); });
    const tls::Config config = {.root_cas = client_config().root_cas};
    const tls::Conn conn = must(tls::dial("tcp", listener.address(), config));
    EXPECT_EQ(conn.remote_address(), listener.address());
    EXPECT_EQ(must(io::read_all(conn)), "hello");
    server.join();

    // Nobody answers this one's handshake.
    const CancelableContext soon = with_timeout(background(), 5ms);
    EXPECT_TRUE(
        absl::IsDeadlineExceeded(tls::dial(soon.ctx, "tcp", listener.address(), config).status()));
    listener.close();
    EXPECT_TRUE(net::is_closed(listener.accept().status()));
  });
}

TEST(ErrorQueueTest, NoFiberSeesAnothersError) {
  simulate(seed(), [] {
    ERR_raise(ERR_LIB_SSL, SSL_R_CERTIFICATE_VERIFY_FAILED);
    EXPECT_TRUE(mentions(tls::cert_pool("junk").status(), "failed to find"));
    EXPECT_EQ(ERR_peek_error(), 0U);
  });
  run([] {
    const TlsPair pair;
    pair.establish();
    const auto on_one_thread = lock_os_thread();
    // A stale error would turn the need to wait into a failure.
    ERR_raise(ERR_LIB_SSL, SSL_R_CERTIFICATE_VERIFY_FAILED);
    pair.client.set_read_deadline(Clock::now());
    EXPECT_TRUE(one_read(pair.client).ends_with("i/o timeout"));

    EXPECT_OK(pair.plain.client.write("not a TLS record"));
    EXPECT_TRUE(one_read(pair.server).starts_with("local error: tls: "));
    EXPECT_EQ(ERR_peek_error(), 0U);
  });
}

// How much of the calling fiber's stack `call` uses: it paints what lies below, and looks
// afterwards.
[[gnu::no_sanitize_address, gnu::no_sanitize_thread]] std::size_t stack_used_by(
    const std::function<void()>& call) {
  constexpr std::size_t kOwnFrame = 1024;
  constexpr char kPaint = 0x5a;
  volatile char* const top = static_cast<char*>(__builtin_frame_address(0));
  std::size_t depth = Options().stack_size / 2;
  for (std::size_t below = kOwnFrame; below <= depth; ++below) *(top - below) = kPaint;
  call();
  while (depth > kOwnFrame && *(top - depth) == kPaint) --depth;
  return depth;
}

TEST(StackTest, AHandshakeNeedsLessThanAQuarterOfTheDefault) {
  const Authority middle(&authority());
  std::size_t most = 0;
  for (const bool rsa : {false, true}) {
    const Identity identity = middle.issue({"localhost"}, {.rsa = rsa});
    for (const tls::Version version : kVersions) {
      tls::Config config = client_config(version);
      config.certificates = {identity.certificate};
      config.client_auth = tls::ClientAuth::require_and_verify;
      config.client_cas = config.root_cas;
      run([&] {
        const TlsPair pair(config, config);
        std::size_t served = 0;
        const Fiber server =
            go([&] { served = stack_used_by([&] { EXPECT_OK(pair.server.handshake()); }); });
        const std::size_t dialled = stack_used_by([&] { EXPECT_OK(pair.client.handshake()); });
        server.join();
        most = std::max({most, served, dialled});
      });
    }
  }
  std::cout << "The deepest handshake used " << most << " bytes of stack\n";
  EXPECT_LT(most, Options().stack_size / 4);
}

}  // namespace
}  // namespace goro::test
