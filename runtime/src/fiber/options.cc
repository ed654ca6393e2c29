#include "fiber/options.h"

#include <algorithm>
#include <cstdlib>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>

#include <goro/errors.h>

#include "memory/stack_guard.h"
#include "os/cpu_quota.h"
#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

constexpr int kMostWorkers = 4096;
constexpr std::size_t kSmallestStack = std::size_t{16} * 1024;
// Sanitizers make frames larger, and print their reports on the fiber's stack.
constexpr std::size_t kSmallestSanitizedStack = std::size_t{128} * 1024;
constexpr std::size_t kLargestStack = std::size_t{4} << 30;

int default_workers() {
  const char* text = std::getenv("GORO_WORKERS");
  if (text == nullptr || *text == '\0') return std::min(available_cpus(), kMostWorkers);
  int workers = 0;
  if (!absl::SimpleAtoi(text, &workers) || workers < 1 || workers > kMostWorkers) {
    throw Panic(absl::StrCat("GORO_WORKERS is \"", text,
                             "\", but must be a whole number from 1 to ", kMostWorkers));
  }
  return workers;
}

}  // namespace

Options resolve_options(Options options) {
  if (options.workers < 0 || options.workers > kMostWorkers) {
    throw Panic(absl::StrCat("Options::workers is ", options.workers, ", but must be from 1 to ",
                             kMostWorkers, ", or 0 for the default"));
  }
  if (options.shutdown_grace.count() < 0) {
    throw Panic(absl::StrCat("Options::shutdown_grace is ", options.shutdown_grace.count(),
                             " ns, but must not be negative"));
  }
  options.stack_size = checked_stack_size(options.stack_size, "Options::stack_size");
  if (options.workers == 0) options.workers = default_workers();
  return options;
}

std::size_t checked_stack_size(std::size_t size, const char* option) {
  if (size < kSmallestStack || size > kLargestStack) {
    throw Panic(absl::StrCat(option, " is ", size, " bytes, but must be from 16 KiB to 4 GiB"));
  }
  if (sanitizer_present()) size = std::max(size, kSmallestSanitizedStack);
  return (size + page_size() - 1) / page_size() * page_size();
}

}  // namespace goro::detail
