// A chat server that drops idle clients, and slow ones before they hold up anybody.
//
// Connect with `nc 127.0.0.1 8000`. The first line is your name; the others go to everyone.

#include <cstdio>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include <goro/goro.h>
#include <goro/net.h>

#include "duration.h"
#include "server/server.h"

namespace {

constexpr int kMaxLine = 4096;  // bytes
constexpr int kMaxLag = 1024;   // lines that a client may fall behind

struct Client {
  goro::net::Conn conn;
  goro::Chan<std::string> outbox;
};
using ClientPtr = std::shared_ptr<Client>;

struct Room {
  goro::Chan<ClientPtr> joins;
  goro::Chan<ClientPtr> leaves;
  goro::Chan<std::string> messages;
};

// Owns the list of clients, and never waits for one of them.
void broadcast(Room room) {
  std::set<ClientPtr> clients;
  std::optional<ClientPtr> who;
  std::optional<std::string> message;
  for (;;) {
    switch (goro::select(goro::on_recv(room.joins, who), goro::on_recv(room.leaves, who),
                         goro::on_recv(room.messages, message))) {
      case 0:
        clients.insert(*who);
        break;
      case 1:
        clients.erase(*who);
        (*who)->outbox.close();
        break;
      case 2:
        for (const auto& client : clients) {
          if (client->outbox.try_send(*message) != goro::TryResult::ok) {
            client->conn.close();  // Wakes its reader, which then leaves.
          }
        }
    }
  }
}

void write_messages(ClientPtr client, Duration idle) {
  auto closer = goro::defer([&] { client->conn.close(); });
  for (const std::string& message : client->outbox) {
    client->conn.set_write_deadline(goro::Clock::now() + idle);
    if (!client->conn.write(message + "\n").ok()) return;
  }
}

std::string reason_for_leaving(const absl::Status& error) {
  if (absl::IsDeadlineExceeded(error)) return " (idle)";
  if (absl::IsResourceExhausted(error)) return " (line too long)";
  if (goro::net::is_closed(error)) return " (too slow)";
  return "";
}

void serve(goro::net::Conn conn, Room room, Duration idle) {
  goro::net::LineReader input(conn, kMaxLine);
  auto next_line = [&] {
    conn.set_read_deadline(goro::Clock::now() + idle);
    return input.read_line();
  };
  auto name = next_line();
  if (!name) return;

  auto client = std::make_shared<Client>(Client{conn, goro::make_chan<std::string>(kMaxLag)});
  goro::go(write_messages, client, idle);
  room.joins.send(client);
  room.messages.send("* " + *name + " joined");
  while (auto line = next_line()) {
    room.messages.send(*name + ": " + *line);
  }
  room.messages.send("* " + *name + " left" + reason_for_leaving(input.err()));
  room.leaves.send(client);
}

}  // namespace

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
    Room room = {goro::make_chan<ClientPtr>(), goro::make_chan<ClientPtr>(),
                 goro::make_chan<std::string>()};
    goro::go(broadcast, room);
    for (;;) {
      goro::go(serve, server::accept(listener), room, *idle);
    }
  });
}
