// The progress guarantee: a thread that is stopped anywhere delays at most the peers of its cell.
#pragma once

#include <cstddef>

#include "oracle.h"
#include "scenario.h"

namespace goro::checker {

// Fails the run if more calls are held up than that allows. `history` is as of when every thread
// but the frozen one had finished, slept, or was one of the `spinners`.
void judge_progress(const Scenario& scenario, const History& history, std::size_t frozen,
                    std::size_t spinners);

}  // namespace goro::checker
