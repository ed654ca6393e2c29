// The exceptions that goro throws.
#pragma once

#include <stdexcept>

#include <goro/detail/requirements.h>

namespace goro {

// Thrown where Go panics. what() holds Go's words, such as "send on closed channel".
class Panic : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Thrown from a wait that Fiber::interrupt() cut short; the operation had no effect. It is no
// std::exception, so that ordinary handlers let it unwind the fiber, which it ends quietly.
class Interrupted {};

// Thrown by run() and simulate() when nothing can ever wake the waiting fibers. what() says which
// fiber waits for what, and where.
class Deadlock : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace goro
