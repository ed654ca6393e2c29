#pragma once

#include "common/driver.h"

namespace bench {

Workloads fiber_workloads();
Workloads thread_workloads();
Workloads memory_workloads();
Workloads system_workloads();
Workloads program_workloads();
Workloads chan_test_workloads();

}  // namespace bench
