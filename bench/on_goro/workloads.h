#pragma once

#include "common/driver.h"

namespace bench {

Workloads fiber_workloads();
Workloads thread_workloads();
Workloads memory_workloads();
Workloads network_workloads();

}  // namespace bench
