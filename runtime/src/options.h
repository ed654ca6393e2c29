// Checking options, and working out their defaults.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include <goro/run.h>

namespace goro::detail {

// `options` with its defaults filled in. Throws a Panic that names a bad value.
Options resolve_options(Options options);

// `size` rounded up to whole pages. Throws a Panic that names `option` if it is out of range.
std::size_t checked_stack_size(std::size_t size, const char* option);

// The CPUs in the affinity mask, or fewer if the cgroup's quota says so.
int available_cpus();

// The tightest CPU quota of this process's cgroup and its ancestors, in CPUs and rounded up.
// `root` stands for the root of the file system.
std::optional<int> cgroup_cpu_limit(const std::string& root);

}  // namespace goro::detail
