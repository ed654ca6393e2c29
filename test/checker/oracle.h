// Decides whether Go's channels could have produced a history.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "scenario.h"

namespace goro::checker {

// A set of calls, by position in the scenario. A longer scenario is not put to the oracle.
using CallSet = std::uint64_t;
inline constexpr std::size_t kMaxJudgedCalls = 64;
inline CallSet only(std::size_t call) { return call < kMaxJudgedCalls ? CallSet{1} << call : 0; }

enum class Result : std::uint8_t {
  kNotCalled,
  kPending,
  kOk,
  kClosed,
  kWouldBlock,
  kTimedOut,
  kInterrupted,
  kFoundNoMore,  // the end of a recv_many(), which does not tell an empty channel from a closed one
};

struct Reply {
  Result result = Result::kNotCalled;
  std::optional<std::size_t> chosen = std::nullopt;  // the case; a panic does not tell
  std::size_t received = 0;
};

// What came before a call began.
struct Past {
  CallSet returned = 0;
  CallSet parked = 0;
};

struct Event {
  Reply reply;
  Past past;
  CallSet visible = 0;  // the calls whose beginning happens before this one's return
};

struct History {
  std::vector<Event> events;  // one per call, as of when all threads had come to rest
  // The values then in each buffer, unless the channels had been dropped.
  std::vector<std::vector<std::size_t>> buffers;
};

// True if the calls can be put in an order in which one sequential Go runtime gives these replies,
// leaves these calls parked and these values buffered, and promises no happens-before edge that
// the history lacks.
bool go_could_produce(const Scenario& scenario, const History& history);

std::string describe(const Reply& reply);
std::string describe(const Scenario& scenario, const History& history);

}  // namespace goro::checker
