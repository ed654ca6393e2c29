#include <goro/diagnostics.h>
#include <goro/run.h>

#include "on_goro/workloads.h"

int main(int argc, char** argv) {
  const bench::Settings settings({argv, argv + argc});
  bench::Meter::add_counter("poisoned_cells",
                            [] { return static_cast<double>(goro::stats().poisoned_cells); });

  if (const auto threaded = bench::thread_workloads(); threaded.contains(settings.workload())) {
    bench::run_row(threaded, settings);
    return 0;
  }
  bench::Workloads workloads = bench::fiber_workloads();
  workloads.merge(bench::memory_workloads());
  workloads.merge(bench::system_workloads());
  workloads.merge(bench::program_workloads());
  workloads.merge(bench::chan_test_workloads());
  goro::run_main({.workers = settings.workers()}, [&] { bench::run_row(workloads, settings); });
}
