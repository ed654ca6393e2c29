// A client and a server together, on a simulated network that delays, resets and partitions.

#include <cstdint>
#include <map>
#include <mutex>
#include <string>

#include "sites.h"

namespace goro::test {
namespace {

SimOptions faulty_network() {
  SimOptions options;
  options.time_slack = 5ms;
  options.latency = 20ms;
  options.reset_rate = 0.02;
  options.partition_rate = 0.01;
  options.partition_length = 5s;
  options.socket_buffer = 4096;
  return options;
}

struct Tally {
  int answered = 0;
  int failed = 0;
  std::string history;
};

// Three callers share a client, while the server's idle timeout and its shutdown race with them.
void trade_under_faults(Tally& tally) {
  Mutex mutex;  // for `handled` and `tally`
  std::map<std::string, int> handled;
  const auto echo = [&](ResponseWriter& w, Request& r) {
    {
      const std::lock_guard guard(mutex);
      ++handled[r.path];
    }
    if (r.query.has("watch")) static_cast<void>(r.context());
    say_body(w, r);
  };
  const Site site(echo, {.idle_timeout = 50ms});
  const http::Client client({.timeout = 2s});
  WaitGroup callers;
  for (int caller = 0; caller < 3; ++caller) {
    callers.go([&, caller] {
      for (int i = 0; i < 4; ++i, sleep_for(caller * 25ms)) {
        const std::string path = absl::StrCat("/", caller, "/", i);
        const std::string text = path + counting_text(i == 3 ? 20'000 : 10);
        const auto response =
            client.send(background(), {.method = caller == 0 ? "GET" : "POST",
                                       .url = site.url + path + (i % 2 == 0 ? "?watch" : ""),
                                       .body = i == 1 ? http::Body(io::Buffer(text)) : text});
        const auto body = response.ok() ? io::read_all(response->body) : response.status();
        const bool answered = body.ok() && response->status == 200;
        EXPECT_TRUE(!answered || *body == text) << path << " got another's answer, or a part";
        const std::lock_guard guard(mutex);
        EXPECT_TRUE(caller == 0 || handled[path] <= 1) << path << " was posted twice";
        ++(answered ? tally.answered : tally.failed);
        absl::StrAppend(&tally.history, path, answered ? " at " : " failed at ",
                        Clock::now().time_since_epoch().count(), "\n");
      }
    });
  }
  sleep_for(500ms);
  EXPECT_EQ(site.server.shutdown(background()), absl::OkStatus());
  callers.wait();
}

TEST(HttpFaultTest, AnAnswerIsWholeAndItsOwnAndNoPostIsRepeated) {
  Tally tally;
  explore(scaled(100), faulty_network(), [&] { trade_under_faults(tally); });
  EXPECT_GT(tally.answered, 0);
  EXPECT_GT(tally.failed, 0);
}

TEST(HttpFaultTest, OneSeedGivesOneHistory) {
  const auto history = [](std::uint64_t chosen) {
    Tally tally;
    simulate(chosen, faulty_network(), [&] { trade_under_faults(tally); });
    return tally.history;
  };
  EXPECT_EQ(history(seed()), history(seed()));
  EXPECT_NE(history(seed()), history(seed() + 1));
}

}  // namespace
}  // namespace goro::test
