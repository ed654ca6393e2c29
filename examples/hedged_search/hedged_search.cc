// Sends a search to one replica after another, 50 ms apart, and takes the first answer.

#include <chrono>
#include <cstdio>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>

#include <goro/goro.h>

#include "duration.h"
#include "first_answer.h"

namespace {

constexpr auto kPatience = std::chrono::milliseconds(50);

int usage() {
  std::fputs("usage: hedged_search [TIMEOUT REPLICA...]\n", stderr);
  std::fputs("A replica is its latency, such as 80ms, or the word down.\n", stderr);
  return 2;
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<std::string> arguments(argv + 1, argv + argc);
  if (arguments.empty()) {
    arguments = {"1s", "800ms", "down", "30ms"};
  }
  auto timeout = parse_duration(arguments[0]);
  if (!timeout) return usage();
  std::vector<Replica> replicas;
  for (std::size_t i = 1; i < arguments.size(); ++i) {
    std::string name = absl::StrFormat("replica %d", i);
    if (arguments[i] == "down") {
      replicas.push_back(fake_replica({}, absl::UnavailableError(name + " is down")));
    } else if (auto latency = parse_duration(arguments[i])) {
      replicas.push_back(fake_replica(*latency, name + " answered first"));
    } else {
      return usage();
    }
  }

  goro::run_main([&] {
    auto [ctx, cancel] = goro::with_timeout(goro::background(), *timeout);
    auto canceller = goro::defer(cancel);
    Answer answer = first_answer(ctx, replicas, kPatience);
    if (!answer.ok()) {
      absl::FPrintF(stderr, "hedged_search: %s\n", answer.status().message());
      return 1;
    }
    std::puts(answer->c_str());
    return 0;
  });
}
