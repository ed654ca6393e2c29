// Creating a child process.
#pragma once

#include <sys/types.h>

#include <array>

#include <absl/status/statusor.h>

#include <goro/os.h>

namespace goro::detail {

// Starts `command` with `streams` as its descriptors 0 to 2, a nil one being /dev/null.
// Blocks its thread until the program has been executed.
absl::StatusOr<pid_t> spawn_child(const CommandView& command,
                                  const std::array<os::File, 3>& streams);

}  // namespace goro::detail
