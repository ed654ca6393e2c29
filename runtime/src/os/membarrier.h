// A memory fence on every core that runs one of this process's threads.
#pragma once

namespace goro::detail {

// Asks the kernel for its fence. That can take milliseconds once a process has threads.
void prepare_to_fence_all_cores() noexcept;
[[nodiscard]] bool can_fence_all_cores() noexcept;
void fence_all_cores() noexcept;

}  // namespace goro::detail
