// The chat server's own code under goro::explore, on the simulated network.
#include "chat.h"

#include <chrono>
#include <functional>
#include <string>
#include <vector>

#include <gtest/gtest.h>

#include <goro/goro.h>
#include <goro/net.h>

#include "server/server.h"

namespace {

using namespace std::chrono_literals;
using Lines = std::vector<std::string>;

constexpr char kAddress[] = "chat.test:8000";
constexpr Duration kIdle = 5min;

// Serves while `clients` runs. A fiber that a client leaves behind then fails the run as a leak.
void with_server(const std::function<void()>& clients) {
  auto listener = *goro::net::listen("tcp", kAddress);
  chat::Room room;
  auto broadcaster = goro::go(chat::broadcast, room);
  goro::go([=] {
    while (auto conn = server::accept(listener)) goro::go(chat::serve, conn, room, kIdle);
  });
  clients();
  listener.close();
  goro::sleep_for(24h);
  broadcaster.interrupt();
}

// Says `text`, and returns what it hears until the server hangs up.
Lines visit(const std::string& text, bool then_leave = true) {
  auto conn = *goro::net::dial("tcp", kAddress);
  conn.write(text).IgnoreError();
  if (then_leave) conn.close_write().IgnoreError();
  Lines heard;
  goro::net::LineReader input(conn);
  while (auto line = input.read_line()) heard.push_back(*line);
  return heard;
}

Lines about(const std::string& name, Lines lines) {
  std::erase_if(lines, [&](const std::string& line) { return line.find(name) == line.npos; });
  return lines;
}

Lines whole_visit(const std::string& name) {
  return {"* " + name + " joined", name + ": 1", name + ": 2", "* " + name + " left"};
}

TEST(Chat, EveryoneHearsEachSpeakerInOrder) {
  goro::explore(100, {.time_slack = 1s, .latency = 50ms}, [] {
    with_server([] {
      Lines overheard;
      goro::WaitGroup group;
      group.go([&] { overheard = visit("eve\n", false); });
      goro::sleep_for(1min);
      for (std::string name : {"ada", "bob"}) {
        group.go([=] { EXPECT_EQ(about(name, visit(name + "\n1\r\n2\n")), whole_visit(name)); });
      }
      group.wait();
      EXPECT_EQ(about("ada", overheard), whole_visit("ada"));
      EXPECT_EQ(about("bob", overheard), whole_visit("bob"));
      EXPECT_EQ(about("eve", overheard), (Lines{"* eve joined", "* eve left (idle)"}));
    });
  });
}

TEST(Chat, AClientThatNeverReadsHoldsUpNobody) {
  goro::explore(8, {.socket_buffer = 16}, [] {
    with_server([] {
      auto deaf = *goro::net::dial("tcp", kAddress);
      ASSERT_TRUE(deaf.write("deaf\n").ok());
      goro::sleep_for(1s);
      auto start = goro::Clock::now();
      EXPECT_EQ(about("ada", visit("ada\n1\n2\n")), whole_visit("ada"));
      EXPECT_EQ(goro::Clock::now(), start);
    });
  });
}

TEST(Chat, ABrokenNetworkLeavesNoFiberBehindAndGarblesNoLine) {
  int cut_short = 0;
  goro::explore(100, {.latency = 50ms, .reset_rate = 0.1, .partition_rate = 0.05}, [&] {
    with_server([&] {
      auto other = goro::go([] { visit("bob\n1\n2\n"); });
      Lines heard = about("ada", visit("ada\n1\n2\n"));
      other.join();
      Lines whole = whole_visit("ada");
      if (heard != whole) ++cut_short;
      // The last line may have been cut, and her leaving may come early.
      for (std::size_t line = 0; line + 2 < heard.size(); ++line)
        EXPECT_EQ(heard[line], whole[line]);
    });
  });
  EXPECT_GT(cut_short, 0);
}

}  // namespace
