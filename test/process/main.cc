#include <sys/resource.h>

#include "scenario.h"

int main(int argc, char** argv) {
  const rlimit no_core = {0, 0};
  setrlimit(RLIMIT_CORE, &no_core);
  goro::test::Scenarios all = goro::test::exit_scenarios();
  all.merge(goro::test::signal_scenarios());
  all.merge(goro::test::stack_scenarios());
  all.at(argv[1])({argv + 2, argv + argc});
}
