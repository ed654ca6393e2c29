// Against the openssl command and Go, as client and as server. GO_PEER names peer.go's program.

#include <sys/ioctl.h>

#include <cstdlib>

#include <goro/os.h>

#include "pairs.h"

namespace goro::test {
namespace {

class OpenSslTest : public testing::Test {
 protected:
  OpenSslTest() {
    EXPECT_OK(os::write_file(roots, authority().pem()));
    EXPECT_OK(os::write_file(own, local_identity().certificate_pem + local_identity().key_pem));
  }
  ~OpenSslTest() override { limit.cancel(); }

  os::Process openssl(std::vector<std::string> args) const {
    args.insert(args.begin(), "openssl");
    return must(os::start(limit.ctx, {.args = args, .std_in = os::piped, .std_out = os::piped}));
  }

  // Starts s_client, and accepts its connection.
  tls::Conn called_with(std::vector<std::string> options,
                        const tls::Config& config = server_config()) {
    const tls::Listener listener = must(tls::listen("tcp", "127.0.0.1:0", config));
    listener.set_deadline(*limit.ctx.deadline());
    options.insert(options.begin(),
                   {"s_client", "-connect", listener.address(), "-CAfile", roots,
                    "-verify_return_error", "-verify_hostname", "localhost", "-brief"});
    peer = openssl(options);
    return must(listener.accept());
  }

  const ScratchDirectory scratch;
  const std::string roots = scratch / "roots.pem";
  const std::string own = scratch / "own.pem";
  const CancelableContext limit = with_timeout(background(), 60s);
  os::Process peer;
};

TEST_F(OpenSslTest, ItsClientTalksToOurServer) {
  tls::Config config = server_config();
  config.next_protos = {"echo"};
  config.client_auth = tls::ClientAuth::require_and_verify;
  config.client_cas = authority().pool();
  for (const char* version : {"-tls1_2", "-tls1_3"}) {
    const Note note(version);
    const tls::Conn conn = called_with(
        {version, "-cert", own, "-alpn", "h2,echo", "-servername", "localhost"}, config);
    EXPECT_OK(peer.std_in().write("ping\n"));
    EXPECT_EQ(one_read(conn), "ping\n");
    EXPECT_OK(conn.write("pong\n"));
    EXPECT_EQ(one_read(peer.std_out()), "pong\n");
    const tls::ConnectionState state = conn.connection_state();
    EXPECT_EQ(state.server_name + " " + state.negotiated_protocol + " " + state.peer_common_name,
              "localhost echo test");
    peer.std_in().close();
    EXPECT_EQ(one_read(conn), "");
    conn.close();
    EXPECT_OK(peer.wait());
  }
}

TEST_F(OpenSslTest, OldVersionsAndWeakCiphersAreRefused) {
  EXPECT_EQ(one_read(called_with({"-tls1_1", "-cipher", "ALL:@SECLEVEL=0"})),
            "tls: unsupported protocol");
  EXPECT_EQ(one_read(called_with({"-tls1_2", "-cipher", "ECDHE-ECDSA-AES128-SHA"})),
            "tls: no shared cipher");
}

TEST_F(OpenSslTest, TheServersOrderPicksTheCipher) {
  const auto chosen = [&](const std::vector<std::string>& options) {
    const tls::Conn conn = called_with(options);
    EXPECT_OK(conn.handshake());
    return conn.connection_state().cipher_suite;
  };
  EXPECT_EQ(chosen({"-ciphersuites", "TLS_AES_256_GCM_SHA384:TLS_AES_128_GCM_SHA256"}),
            "TLS_AES_128_GCM_SHA256");
  // A client that puts ChaCha20 first has no instructions for AES.
  EXPECT_EQ(chosen({"-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256"}),
            "TLS_CHACHA20_POLY1305_SHA256");
}

TEST_F(OpenSslTest, RenegotiationIsRefused) {
  const tls::Conn conn = called_with({"-tls1_2"});
  EXPECT_OK(peer.std_in().write("R\n"));
  EXPECT_EQ(one_read(conn), "local error: tls: no renegotiation");
  EXPECT_FALSE(peer.wait().ok());
}

TEST_F(OpenSslTest, KeysAreUpdated) {
  const tls::Conn conn = called_with({"-tls1_3"});
  EXPECT_OK(conn.handshake());
  // s_client takes each read of its input as one command, so this one must go alone.
  EXPECT_OK(peer.std_in().write("K\n"));
  await([&] {
    int unread = 0;
    return ioctl(peer.std_in().native_handle(), FIONREAD, &unread) == 0 && unread == 0;
  });
  EXPECT_OK(peer.std_in().write("after\n"));
  EXPECT_EQ(one_read(conn), "after\n");
  EXPECT_OK(conn.write("answer\n"));
  EXPECT_EQ(one_read(peer.std_out()), "answer\n");
}

TEST_F(OpenSslTest, OurClientTalksToItsServer) {
  for (const tls::Version version : kVersions) {
    // It sends each line back reversed, and in TLS 1.3 session tickets first.
    peer = openssl({"s_server", "-accept", "127.0.0.1:0", "-cert", own, "-rev", "-naccept", "1"});
    const io::LineReader report(peer.std_out());
    std::string line;
    while (!line.starts_with("ACCEPT ")) line = report.read_line().value();
    const tls::Conn conn =
        must(tls::dial(limit.ctx, "tcp", line.substr(line.find(' ') + 1), client_config(version)));
    EXPECT_OK(conn.write("stressed\n"));
    EXPECT_OK(conn.close_write());
    EXPECT_EQ(must(io::read_all(conn)), "desserts\n");
    conn.close();
    EXPECT_OK(peer.wait());
  }
}

class GoTest : public OpenSslTest {
 protected:
  void SetUp() override {
    if (program_ == nullptr || *program_ == '\0') GTEST_SKIP() << "GO_PEER is not set";
  }

  io::LineReader start_go(const char* role, const std::string& address) {
    peer = must(os::start(limit.ctx, {.args = {program_, role, address, roots, own},
                                      .std_out = os::piped,
                                      .std_err = os::std_err()}));
    return io::LineReader(peer.std_out());
  }

  // For either side.
  static tls::Config mutual(tls::Version version) {
    tls::Config config = client_config(version);
    config.certificates = {local_identity().certificate};
    config.next_protos = {"echo"};
    config.client_auth = tls::ClientAuth::require_and_verify;
    config.client_cas = config.root_cas;
    return config;
  }

  // Whichever side it is, Go sends back what it reads.
  void expect_echo(const tls::Conn& conn, tls::Version version) const {
    std::mt19937_64 random(seed());
    const std::string data = random_bytes(random, kFlood);
    conn.set_deadline(*limit.ctx.deadline());
    const Fiber writer = go([&] {
      EXPECT_OK(conn.write(data));
      EXPECT_OK(conn.close_write());
    });
    EXPECT_TRUE(must(io::read_all(conn)) == data);
    writer.join();
    const tls::ConnectionState state = conn.connection_state();
    EXPECT_EQ(state.version, version);
    EXPECT_EQ(state.server_name + " " + state.negotiated_protocol + " " + state.peer_common_name,
              "localhost echo test");
    EXPECT_OK(peer.wait());
  }

 private:
  const char* program_ = std::getenv("GO_PEER");
};

TEST_F(GoTest, ItsClientTalksToOurServer) {
  for (const tls::Version version : kVersions) {
    const tls::Listener listener = must(tls::listen("tcp", "127.0.0.1:0", mutual(version)));
    listener.set_deadline(*limit.ctx.deadline());
    start_go("client", listener.address());
    expect_echo(must(listener.accept()), version);
  }
}

TEST_F(GoTest, OurClientTalksToItsServerAndPrefersACheapCurve) {
  for (const tls::Version version : kVersions) {
    const io::LineReader report = start_go("server", "127.0.0.1:0");
    const std::string address = report.read_line().value();
    expect_echo(must(tls::dial(limit.ctx, "tcp", address, mutual(version))), version);
    EXPECT_EQ(report.read_line(), "X25519 CurveP256 CurveP384 CurveP521");
  }
}

}  // namespace
}  // namespace goro::test
