// Every way to write one send or one receive, so that a test can try them all.
#pragma once

#include <optional>
#include <span>

#include <goro/chan.h>

namespace goro::test {

struct Way {
  const char* name;
  // How many cases wait in the channel while it blocks. None for a way that never waits.
  int cases;
  // A Panic for a closed channel comes back as `closed`.
  TryResult (*send)(const Chan<int>& channel, int value);
  TryResult (*recv)(const Chan<int>& channel, std::optional<int>& out);
};

std::span<const Way> all_ways();
std::span<const Way> waiting_ways();
std::span<const Way> trying_ways();

// Takes the cell where it would wait, and gives it up at once. Returns whether it timed out.
bool send_times_out(const Chan<int>& channel, int value);
bool recv_times_out(const Chan<int>& channel);

}  // namespace goro::test
