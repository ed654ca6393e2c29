#include "os/cpu_quota.h"

#include <sched.h>

#include <algorithm>
#include <climits>
#include <cstdint>
#include <fstream>
#include <vector>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>

#include "os/thread_masks.h"

namespace goro::detail {
namespace {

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
  return static_cast<int>(std::min<std::int64_t>((quota - 1) / period + 1, INT_MAX));
}

}  // namespace

int available_cpus() {
  CpuMask mask = {};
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
