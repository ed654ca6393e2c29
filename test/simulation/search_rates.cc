// Prints on how many of the seeds 1 to 1,000 each bug of the corpus fails. Exits with 1 if one is
// never found, or if a fixed twin fails.
#include <cstdint>
#include <cstdio>
#include <exception>

#include "corpus.h"

namespace {

int count_failures(const goro::test::Bug& bug, bool fixed) {
  goro::SimOptions options = bug.options;
  options.quiet = true;
  int failures = 0;
  for (std::uint64_t seed = 1; seed <= 1000; ++seed) {
    try {
      goro::simulate(seed, options, [&] { bug.program(fixed); });
    } catch (const std::exception&) {
      ++failures;
    }
  }
  return failures;
}

}  // namespace

int main() {
  bool as_expected = true;
  std::puts("| Bug | Seeds that fail | Its fixed twin |\n|---|---|---|");
  for (const goro::test::Bug& bug : goro::test::corpus()) {
    const int found = count_failures(bug, false);
    const int false_alarms = count_failures(bug, true);
    std::printf("| %s | %d | %d |\n", bug.name, found, false_alarms);
    std::fflush(stdout);
    as_expected = as_expected && found > 0 && false_alarms == 0;
  }
  return as_expected ? 0 : 1;
}
