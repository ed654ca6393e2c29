#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include <goro/goro.h>

#include "duration.h"

using Answer = absl::StatusOr<std::string>;
using Replica = std::function<Answer(goro::Context)>;

// Asks the replicas in turn: the next as soon as one fails, or after `patience` with no news.
// Returns the first answer and cancels the other requests. If all fail, returns the last error.
inline Answer first_answer(goro::Context parent, const std::vector<Replica>& replicas,
                           Duration patience) {
  auto [ctx, cancel] = goro::with_cancel(parent);
  auto canceller = goro::defer(cancel);
  auto answers = goro::make_chan<Answer>(replicas.size());  // Room for all, so no loser blocks.

  std::optional<Answer> answer = absl::UnavailableError("no replicas");
  for (std::size_t asked = 0, failed = 0; failed < replicas.size();) {
    goro::RecvChan<goro::Clock::time_point> hedge;  // Nil, so never ready, once all are asked.
    if (asked < replicas.size()) {
      goro::go([=, replica = replicas[asked]] { answers.send(replica(ctx)); });
      ++asked;
      hedge = goro::after(patience);
    }
    switch (goro::select(goro::on_recv(answers, answer), goro::on_recv(hedge),
                         goro::on_recv(ctx.done()))) {
      case 0:
        if (answer->ok()) return *answer;
        ++failed;
        break;
      case 1:
        break;
      case 2:
        return ctx.err();
    }
  }
  return *answer;
}

// Stands for a server that takes `latency` to give `answer`.
inline Replica fake_replica(Duration latency, const Answer& answer) {
  return [=](goro::Context ctx) -> Answer {
    if (goro::select(goro::on_timeout(latency), goro::on_recv(ctx.done())) == 0) return answer;
    return ctx.err();
  };
}
