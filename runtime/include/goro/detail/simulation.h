// What the layers above the runtime see of a simulation.
#pragma once

#include <cstdint>

#include <goro/detail/atomic.h>

namespace goro {

struct SimOptions;

namespace detail {

// State that such a layer keeps for the length of one run.
class SimulationPart {
 public:
  // Called once, when no fiber will run again.
  virtual void end() noexcept = 0;

 protected:
  ~SimulationPart() = default;
};

struct SimulationContext {
  const SimOptions& options;
  const std::uint64_t id;  // unique in the process, and not zero
  Atomic<SimulationPart*> network;
};

// Null outside simulate().
SimulationContext* current_simulation() noexcept;

}  // namespace detail
}  // namespace goro
