#include "common/meter.h"

#include <algorithm>
#include <chrono>
#include <ctime>
#include <fstream>
#include <string_view>
#include <utility>

#include "common/settings.h"

namespace bench {
namespace {

std::map<std::string, std::function<double()>>& counters() {
  static std::map<std::string, std::function<double()>> instance;
  return instance;
}

double status_bytes(std::string_view field) {
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with(field)) return 1024 * std::stod(line.substr(field.size()));
  }
  refuse("/proc/self/status lacks " + std::string(field));
}

void read_clocks(Figures& figures) {
  timespec cpu{};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &cpu);
  figures["wall_ns"] = static_cast<double>(now_nanoseconds());
  figures["cpu_ns"] = (static_cast<double>(cpu.tv_sec) * 1e9) + static_cast<double>(cpu.tv_nsec);
}

// Growth is taken up to the peak, so memory that is given back before the end still counts.
void read_memory(Figures& figures, std::string_view resident_field) {
  figures["resident_bytes"] = status_bytes(resident_field);
  figures["page_table_bytes"] = status_bytes("VmPTE:");
}

void read_counters(Figures& figures) {
  for (const auto& [name, read] : counters()) figures[name] = read();
}

}  // namespace

Meter::Meter() {
  read_memory(start_, "VmRSS:");
  read_counters(start_);
  read_clocks(start_);
}

Result Meter::finish(std::uint64_t operations, std::uint64_t checksum) const {
  Figures figures;
  read_clocks(figures);
  read_counters(figures);
  read_memory(figures, "VmHWM:");
  for (auto& [name, value] : figures) value -= start_.at(name);
  return {.operations = operations, .checksum = checksum, .figures = std::move(figures)};
}

void Meter::add_counter(const std::string& name, std::function<double()> read) {
  counters()[name] = std::move(read);
}

Result with_delays(Result result, std::span<std::int64_t> delays) {
  std::ranges::sort(delays);
  result.figures["median_delay_ns"] = static_cast<double>(delays[delays.size() / 2]);
  result.figures["p99_delay_ns"] = static_cast<double>(delays[delays.size() * 99 / 100]);
  return result;
}

double resident_bytes() { return status_bytes("VmRSS:"); }

std::int64_t now_nanoseconds() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace bench
