#include "os/thread_census.h"

#include <sys/stat.h>

#include <atomic>
#include <cstdint>

#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

// The count in the low half, and how often it has changed in the high half.
constinit std::atomic<std::uint64_t> census = 0;
constexpr std::uint64_t kOneChange = std::uint64_t{1} << 32;

// Zero if unknown. The directory has a link per thread, besides its own two.
std::uint64_t threads_in_process() noexcept {
  struct stat status{};
  return stat("/proc/self/task", &status) == 0 && status.st_nlink > 2 ? status.st_nlink - 2 : 0;
}

void change(std::uint64_t delta) noexcept {
  const SchedulerCode unobserved;
  census.fetch_add(delta);
}

}  // namespace

void census_enter() noexcept { change(kOneChange + 1); }

void census_leave() noexcept { change(kOneChange - 1); }

void census_reset() noexcept { census.store(0); }

bool every_other_thread_is_quiet() noexcept {
  const std::uint64_t before = census.load();
  const std::uint64_t sanitizer_threads = tsan_present() ? 1 : 0;
  return before % kOneChange + sanitizer_threads + 1 == threads_in_process() &&
         census.load() == before;
}

}  // namespace goro::detail
