#include "os/time.h"

namespace goro::detail {

Clock::time_point real_now() noexcept { return std::chrono::steady_clock::now(); }

}  // namespace goro::detail
