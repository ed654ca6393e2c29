// How many processors the process may use.
#pragma once

#include <optional>
#include <string>

namespace goro::detail {

// The CPUs in the affinity mask, or fewer if the cgroup's quota says so.
int available_cpus();

// The tightest CPU quota of this process's cgroup and its ancestors, in CPUs and rounded up.
// `root` stands for the root of the file system.
std::optional<int> cgroup_cpu_limit(const std::string& root);

}  // namespace goro::detail
