// `scenarios` lists the scenarios with their kinds, and `scenarios WORKERS NAME...` runs some.
// With no workers they run in a simulation.
#include <cstdio>
#include <cstdlib>
#include <span>
#include <string_view>
#include <utility>

#include <goro/run.h>
#include <goro/simulate.h>

#include "scenario.h"

namespace goro::test {

[[gnu::noinline]] void touch(int& data) { *static_cast<volatile int*>(&data) = 1; }

namespace {

template <class Visit>
void for_each_scenario(Visit visit) {
  for (const auto& [kind, scenarios] :
       {std::pair("clean", clean_scenarios()), std::pair("racy", racy_scenarios()),
        std::pair("dangling", dangling_scenarios())}) {
    for (const Scenario& scenario : scenarios) visit(kind, scenario);
  }
}

}  // namespace
}  // namespace goro::test

int main(int argc, char** argv) {
  using goro::test::Scenario;
  if (argc == 1) {
    goro::test::for_each_scenario([](const char* kind, const Scenario& scenario) {
      std::printf("%s %s\n", kind, scenario.name.data());
    });
    return 0;
  }
  const goro::Options options{.workers = std::atoi(argv[1])};
  for (const std::string_view name : std::span(argv + 2, argv + argc)) {
    goro::test::for_each_scenario([&](const char* /*kind*/, const Scenario& scenario) {
      if (scenario.name != name) return;
      if (options.workers == 0) {
        goro::simulate(1, scenario.main);
      } else {
        goro::run(options, scenario.main);
      }
      std::fprintf(stderr, "finished %s\n", name.data());
    });
  }
}
