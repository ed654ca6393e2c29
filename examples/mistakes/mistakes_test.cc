// goro::explore inside ordinary GoogleTest cases.
#include "mistakes.h"

#include <gtest/gtest.h>

#include <goro/goro.h>

namespace {

// The mistake is found, its seed replays it, and its remedy passes every seed.
template <class Symptom, class Program>
void expect_found_and_fixed(Program program) {
  try {
    goro::explore(1000, [&] { program(false); });
    ADD_FAILURE() << "the mistake was not found";
  } catch (const goro::ExploreFailure& failure) {
    EXPECT_THROW(goro::simulate(failure.seed(), [&] { program(false); }), Symptom);
  }
  EXPECT_NO_THROW(goro::explore(200, [&] { program(true); }));
}

TEST(Mistakes, LeakedSender) { expect_found_and_fixed<goro::Deadlock>(mistakes::leak_a_sender); }

TEST(Mistakes, LockOrder) { expect_found_and_fixed<goro::Deadlock>(mistakes::lock_in_two_orders); }

TEST(Mistakes, SendRacingWithClose) {
  expect_found_and_fixed<goro::Panic>(mistakes::close_too_soon);
}

}  // namespace
