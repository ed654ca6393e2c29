#include "process/main_stack.h"

#include <sys/resource.h>

#include <algorithm>

#include "os/sanitizer_support.h"
#include "os/valgrind.h"

namespace goro::detail {
namespace {

// For `ulimit -s unlimited`. Sanitizers and Valgrind pay for each byte, used or not.
constexpr rlim_t kLargestMainStack = rlim_t{1} << 30;
constexpr rlim_t kLargestWatchedMainStack = rlim_t{16} << 20;
// A thread's stack takes address space only as it grows, and a fiber's at once.
constexpr rlim_t kAddressSpacePerMainStack = 16;

rlim_t soft_limit(decltype(RLIMIT_STACK) resource) noexcept {
  rlimit limit{};
  return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

}  // namespace

std::size_t main_stack_size(const Options& options) noexcept {
  if (options.stack_size != Options().stack_size) return options.stack_size;
  const bool is_watched = sanitizer_present() || valgrind::is_present();
  const rlim_t size =
      std::min({soft_limit(RLIMIT_STACK), is_watched ? kLargestWatchedMainStack : kLargestMainStack,
                soft_limit(RLIMIT_AS) / kAddressSpacePerMainStack,
                soft_limit(RLIMIT_DATA) / kAddressSpacePerMainStack});
  return std::max<std::size_t>(size, options.stack_size);
}

}  // namespace goro::detail
