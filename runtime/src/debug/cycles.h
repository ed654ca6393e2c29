// Finding fibers that wait for each other, in a program that runs on.
//
// Invariants:
//  - A survey is not one instant, so a cycle in it is only a candidate. It is reported if each of
//    its fibers is still in the same wait after all its links were seen again: then none of them
//    ran meanwhile, and the links held together.
//  - The search takes linear time and does not recurse. A WaitGroup is a node of its own, so that
//    its waiters and members need no link for each pair.
#pragma once

#include <vector>

#include "debug/survey.h"

namespace goro::detail {

struct Cycle {
  std::vector<const Sighting*> fibers;  // each waits for the next, and the last for the first
  // Whether guards hold all its locks, and it has no join. Otherwise some other fiber could still
  // break it, by unlocking what it did not lock or by an interrupt.
  bool is_final = true;
};

// No two share a fiber.
std::vector<Cycle> find_cycles(const Survey& survey);

}  // namespace goro::detail
