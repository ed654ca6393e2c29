#include "options.h"

#include <sched.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>

#include <goro/errors.h>

#include "sanitizer_support.h"
#include "stack_guard.h"

namespace goro::detail {
namespace {

constexpr int kMostWorkers = 4096;
constexpr std::size_t kSmallestStack = std::size_t{16} * 1024;
// Sanitizers make frames larger, and print their reports on the fiber's stack.
constexpr std::size_t kSmallestSanitizedStack = std::size_t{128} * 1024;
constexpr std::size_t kLargestStack = std::size_t{4} << 30;

int default_workers() {
  const char* text = std::getenv("GORO_WORKERS");
  if (text == nullptr || *text == '\0') return std::min(available_cpus(), kMostWorkers);
  int workers = 0;
  if (!absl::SimpleAtoi(text, &workers) || workers < 1 || workers > kMostWorkers) {
    throw Panic(absl::StrCat("GORO_WORKERS is \"", text,
                             "\", but must be a whole number from 1 to ", kMostWorkers));
  }
  return workers;
}

// Version 2 has "quota period" in one file, with "max" for no quota. Version 1 has two files, and
// says -1.
std::optional<int> quota_in(const std::string& directory) {
  std::int64_t quota = 0;
  std::int64_t period = 0;
  if (!(std::ifstream(directory + "/cpu.max") >> quota >> period)) {
    std::ifstream(directory + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(directory + "/cpu.cfs_period_us") >> period;
  }
  if (quota <= 0 || period <= 0) return std::nullopt;
  return static_cast<int>(std::min<std::int64_t>((quota - 1) / period + 1, kMostWorkers));
}

}  // namespace

Options resolve_options(Options options) {
  if (options.workers < 0 || options.workers > kMostWorkers) {
    throw Panic(absl::StrCat("Options::workers is ", options.workers, ", but must be from 1 to ",
                             kMostWorkers, ", or 0 for the default"));
  }
  if (options.shutdown_grace.count() < 0) {
    throw Panic(absl::StrCat("Options::shutdown_grace is ", options.shutdown_grace.count(),
                             " ns, but must not be negative"));
  }
  options.stack_size = checked_stack_size(options.stack_size, "Options::stack_size");
  if (options.workers == 0) options.workers = default_workers();
  return options;
}

std::size_t checked_stack_size(std::size_t size, const char* option) {
  if (size < kSmallestStack || size > kLargestStack) {
    throw Panic(absl::StrCat(option, " is ", size, " bytes, but must be from 16 KiB to 4 GiB"));
  }
  if (sanitizer_present()) size = std::max(size, kSmallestSanitizedStack);
  return (size + page_size() - 1) / page_size() * page_size();
}

int available_cpus() {
  std::array<cpu_set_t, 8> mask = {};  // 8,192 CPUs: the most that Linux can be built for
  const int allowed = sched_getaffinity(0, sizeof(mask), mask.data()) == 0
                          ? CPU_COUNT_S(sizeof(mask), mask.data())
                          : 1;
  return std::min(allowed, cgroup_cpu_limit("").value_or(allowed));
}

std::optional<int> cgroup_cpu_limit(const std::string& root) {
  std::optional<int> limit;
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    // "id:controllers:path", where version 2 names no controllers.
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3) continue;
    const std::string& controllers = fields[1];
    if (!controllers.empty() &&
        absl::StrCat(",", controllers, ",").find(",cpu,") == std::string::npos) {
      continue;
    }
    // In a container the path may not exist, and the mount's root is the container's group.
    for (std::string path = fields[2];; path.erase(path.rfind('/'))) {
      const auto quota = quota_in(absl::StrCat(root, "/sys/fs/cgroup/", controllers, path));
      if (quota && (!limit || *quota < *limit)) limit = quota;
      if (path.find('/') == std::string::npos) break;
    }
  }
  return limit;
}

}  // namespace goro::detail
