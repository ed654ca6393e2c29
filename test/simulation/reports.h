// What the simulator's tests share.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include <gtest/gtest.h>

#include <goro/goro.h>

#include "runtime/helpers.h"
#include "support/everywhere.h"

namespace goro::test {

// Enough to give every strategy a turn.
inline constexpr int kRota = 8;

// What explore() says of `body`, or "passed".
inline std::string verdict(std::int64_t runs, SimOptions options,
                           const std::function<void()>& body) {
  options.quiet = true;
  try {
    explore(runs, options, body);
  } catch (const ExploreFailure& failure) {
    return failure.what();
  }
  return "passed";
}

}  // namespace goro::test
