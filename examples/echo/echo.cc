// A TCP server that sends back whatever it receives, with a fiber for each connection.

#include <sys/resource.h>

#include <array>
#include <cstdio>

#include <goro/goro.h>
#include <goro/net.h>

#include "server/server.h"

namespace {

void echo(goro::net::Conn conn) {
  std::array<char, 2048> buffer;
  for (;;) {
    auto count = conn.read(buffer);
    if (!count.ok() || *count == 0) return;
    if (!conn.write({buffer.data(), *count}).ok()) return;
  }
}

// Go does this when a program starts. A library leaves the process's limits alone.
void raise_descriptor_limit() {
  rlimit limit = {};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc > 2) {
    std::fputs("usage: echo [ADDRESS]\n", stderr);
    return 2;
  }
  const char* address = argc == 2 ? argv[1] : server::kDefaultAddress;
  raise_descriptor_limit();

  goro::run_main([=] {
    auto listener = server::listen(address);
    if (!listener) return 1;
    for (;;) {
      goro::go(echo, server::accept(listener));
    }
  });
}
