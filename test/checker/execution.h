#pragma once

#include "engine/scheduler.h"
#include "scenario.h"

namespace goro::checker {

// Runs the scenario once on the real channel and select, and makes every check.
RunResult execute(const Scenario& scenario, Chooser& chooser, bool traced);

}  // namespace goro::checker
