// The chat room and its clients. chat.cc serves them on a socket, and chat_test.cc simulates them.

#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <goro/goro.h>
#include <goro/net.h>

#include "duration.h"

namespace chat {

inline constexpr int kMaxLine = 4096;  // bytes
inline constexpr int kMaxLag = 1024;   // lines that a client may fall behind

struct Client {
  goro::net::Conn conn;
  goro::Chan<std::string> outbox;
};
using ClientPtr = std::shared_ptr<Client>;

struct Room {
  goro::Chan<ClientPtr> joins = goro::make_chan<ClientPtr>();
  goro::Chan<ClientPtr> leaves = goro::make_chan<ClientPtr>();
  goro::Chan<std::string> messages = goro::make_chan<std::string>();
};

// Owns the list of clients, and never waits for one of them.
inline void broadcast(Room room) {
  std::vector<ClientPtr> clients;  // Not a set: a seed cannot replay an order of addresses.
  std::optional<ClientPtr> who;
  std::optional<std::string> message;
  for (;;) {
    switch (goro::select(goro::on_recv(room.joins, who), goro::on_recv(room.leaves, who),
                         goro::on_recv(room.messages, message))) {
      case 0:
        clients.push_back(*who);
        break;
      case 1:
        std::erase(clients, *who);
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

inline void write_messages(ClientPtr client, Duration idle) {
  auto closer = goro::defer([&] { client->conn.close(); });
  for (const std::string& message : client->outbox) {
    client->conn.set_write_deadline(goro::Clock::now() + idle);
    if (!client->conn.write(message + "\n").ok()) return;
  }
}

inline std::string reason_for_leaving(const absl::Status& error) {
  if (absl::IsDeadlineExceeded(error)) return " (idle)";
  if (absl::IsResourceExhausted(error)) return " (line too long)";
  if (goro::net::is_closed(error)) return " (too slow)";
  return "";
}

inline void serve(goro::net::Conn conn, Room room, Duration idle) {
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

}  // namespace chat
