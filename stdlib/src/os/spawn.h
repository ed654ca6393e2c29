// Creating a child process.
#pragma once

#include <sys/types.h>

#include <array>
#include <functional>

#include <absl/status/statusor.h>

#include <goro/os.h>

namespace goro::detail {

// Starts `command` with `streams` as its descriptors 0 to 2, a nil one being /dev/null.
//
// The kernel takes the thread that forks for the child's parent, and sends the child its
// parent-death signal when that thread ends. Workers come and go, so this is done on a plain thread
// that never ends, which also calls `on_start`. The wait for it cannot be interrupted.
absl::Status spawn_child(const CommandView& command, const std::array<os::File, 3>& streams,
                         const std::function<void(pid_t)>& on_start);

}  // namespace goro::detail
