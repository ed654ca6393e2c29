#include "common/driver.h"

#include <algorithm>
#include <cstdlib>
#include <iomanip>
#include <iostream>

namespace bench {

void run_row(const Workloads& workloads, const Settings& settings) {
  const auto found = workloads.find(settings.workload());
  if (found == workloads.end()) refuse("this program cannot run " + settings.row());
  const auto workload = found->second;

  if (const std::uint64_t divisor = settings.get("warmup_divisor"); divisor != 0) {
    workload(settings.with_size(std::max<std::uint64_t>(1, settings.size() / divisor)));
  }
  const Result result = workload(settings);

  std::cout << R"({"operations": )" << result.operations << R"(, "checksum": )" << result.checksum
            << std::fixed << std::setprecision(0);
  for (const auto& [name, value] : result.figures) {
    std::cout << ", " << std::quoted(name) << ": " << value;
  }
  std::cout << "}\n" << std::flush;
}

void fail(std::string_view reason) {
  std::cerr << reason << '\n';
  std::_Exit(1);
}

void check_equal(std::string_view what, std::uint64_t actual, std::uint64_t expected) {
  if (actual == expected) return;
  fail(std::string(what) + " is " + std::to_string(actual) + ", not " + std::to_string(expected));
}

}  // namespace bench
