#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>

namespace bench {

using Figures = std::map<std::string, double>;

struct Result {
  std::uint64_t operations = 0;
  // Depends on the work alone, so it is the same for every peer and every schedule.
  std::uint64_t checksum = 0;
  Figures figures;
};

// Measures the process from construction to `finish`: time, memory and every added counter.
class Meter {
 public:
  Meter();
  [[nodiscard]] Result finish(std::uint64_t operations, std::uint64_t checksum) const;

  // Every result will hold the growth of `read()` under `name`. Call before any workload runs.
  static void add_counter(const std::string& name, std::function<double()> read);

 private:
  Figures start_;
};

// Adds the median and the 99th percentile of `delays`, which it sorts.
Result with_delays(Result result, std::span<std::int64_t> delays);

double resident_bytes();

// A monotonic clock's reading.
std::int64_t now_nanoseconds();

}  // namespace bench
