#include "progress.h"

#include <algorithm>

#include <absl/strings/str_cat.h>

#include "engine/scheduler.h"

namespace goro::checker {
namespace {

// Calls that have begun and have not given up.
struct Demand {
  // How many of them must wait on a channel that delays nobody.
  [[nodiscard]] std::size_t excess(std::size_t capacity) const {
    if (receives > sends) return receives - sends;
    return sends - receives - std::min(sends - receives, capacity);
  }
  void add(const Call& call) { ++(call.cases[0].sends ? sends : receives); }

  std::size_t sends = 0;
  std::size_t receives = 0;
};

bool is_plain(const Call& call) {
  return call.is_setup ||
         (call.verb == Call::Verb::kPlain && call.patience == Call::Patience::kForever);
}

}  // namespace

void judge_progress(const Scenario& scenario, const History& history, std::size_t frozen,
                    std::size_t spinners) {
  const auto complain = [&](std::size_t count, const char* how) {
    fail(absl::StrCat("progress: ", count, how, " while T", frozen,
                      " is frozen:", describe(scenario, history)));
  };
  const std::size_t capacity = scenario.capacities[0];
  const bool drops = scenario.when_full[0] != WhenFull::kWait;
  // The other side's call, and in a bounded buffer the expander.
  const std::size_t peers = capacity != 0 && capacity != kUnbounded && !drops ? 2 : 1;
  // Among plain calls, only a receiver and an expander that resume one sender spin for each other.
  const bool all_plain = !drops && std::ranges::all_of(scenario.calls, is_plain);
  if (spinners > (all_plain ? peers - 1 : peers)) complain(spinners, " threads spin");
  if (drops) return;

  // The frozen call may or may not have taken effect. If it is an interrupt, so may the call that
  // it holds up.
  std::size_t in_doubt = frozen;
  for (std::size_t id = 0; id < scenario.calls.size(); ++id) {
    const Call& call = scenario.calls[id];
    if (call.thread == frozen && call.verb == Call::Verb::kInterrupt &&
        history.events[id].reply.result == Result::kPending) {
      in_doubt = call.target;
    }
  }
  Demand without;
  Demand with;
  std::size_t waiting = 0;
  for (std::size_t id = 0; id < scenario.calls.size(); ++id) {
    const Call& call = scenario.calls[id];
    const Result result = history.events[id].reply.result;
    if (call.cases.empty() || (result != Result::kOk && result != Result::kPending)) continue;
    with.add(call);
    if (result == Result::kPending && call.thread == in_doubt) continue;
    without.add(call);
    if (result == Result::kPending) ++waiting;
  }
  // A peer that spins has yet to serve a parked call, which waits with it.
  if (waiting > std::max(without.excess(capacity), with.excess(capacity)) + peers + spinners) {
    complain(waiting, " calls wait");
  }
}

}  // namespace goro::checker
