// A chat server that drops idle clients, and slow ones before they hold up anybody.
//
// Connect with `nc 127.0.0.1 8000`. The first line is your name; the others go to everyone.

#include "chat.h"

#include <cstdio>

#include <goro/goro.h>

#include "duration.h"
#include "server/server.h"

int main(int argc, char** argv) {
  const char* address = argc > 1 ? argv[1] : server::kDefaultAddress;
  auto idle = parse_duration(argc > 2 ? argv[2] : "5m");
  if (argc > 3 || !idle || *idle <= Duration::zero()) {
    std::fputs("usage: chat [ADDRESS [IDLE_TIMEOUT]]\n", stderr);
    return 2;
  }

  goro::run_main([=] {
    auto listener = server::listen(address);
    if (!listener) return 1;
    chat::Room room;
    goro::go(chat::broadcast, room);
    for (;;) {
      goro::go(chat::serve, server::accept(listener), room, *idle);
    }
  });
}
