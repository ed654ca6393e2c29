// What a scenario can make the simulated system do.
#pragma once

namespace goro::scenarios {

// Queues the event of a descriptor that was given to epoll_ctl(), as edge-triggered epoll does.
void make_ready(int fd);

// The next so many threads fail to start.
void refuse_threads(int count);

// Has the run go on after a warning that fibers were abandoned. Returns whether one has come.
bool allow_abandoning();

}  // namespace goro::scenarios
