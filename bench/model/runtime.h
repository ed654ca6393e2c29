// Stands in for the runtime beneath the channel: the real Waiter, over the model's tasks.
#pragma once

#include <functional>

namespace bench::model {

// Whether the channel takes the tasks for plain threads or for fibers.
void pose_as_plain_threads() noexcept;

// Adds a task that may use channels.
void go(std::function<void()> body);

}  // namespace bench::model
