#include "memory/stack_guard.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <fstream>

#include "os/fatal.h"
#include "os/sanitizer_support.h"
#include "os/valgrind.h"

namespace goro::detail {
namespace {

constexpr int kMadviseGuardInstall = 102;
constexpr std::size_t kCanaryWords = 128;
constexpr long kValgrindMappings = 25000;  // it dies at 30,000

// What -fstack-clash-protection assumes, with a page to spare where that is cheap.
#if defined(__aarch64__)
constexpr std::size_t kGuardBytes = std::size_t{64} * 1024;
#else
constexpr std::size_t kGuardBytes = std::size_t{8} * 1024;
#endif

constinit std::atomic<long> protected_guards = 0;

bool guard_regions_work() noexcept {
  static const bool works = [] {
    // The leak checker and Valgrind read stacks, and know only of mappings.
    if (lsan_present() || valgrind::is_present()) return false;
    void* page =
        mmap(nullptr, page_size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED) return false;
    // Emulators accept any advice, so have the kernel read the page, as a path.
    const bool faults = madvise(page, page_size(), kMadviseGuardInstall) == 0 &&
                        access(static_cast<const char*>(page), F_OK) != 0 && errno == EFAULT;
    munmap(page, page_size());
    return faults;
  }();
  return works;
}

// Each guard splits a mapping in two more. The rest of the program keeps at least a tenth.
long protected_guard_limit(bool is_first) noexcept {
  static const long mappings = [] {
    if (valgrind::is_present()) return kValgrindMappings;
    long count = 0;
    std::ifstream("/proc/sys/vm/max_map_count") >> count;
    return count > 0 ? count : 65530;
  }();
  return mappings / 20 * (is_first ? 9 : 7);
}

}  // namespace

std::size_t page_size() noexcept { return static_cast<std::size_t>(getpagesize()); }

std::size_t guard_size() noexcept { return std::max(kGuardBytes, page_size()); }

Guard install_guard(std::byte* address, bool is_first) noexcept {
  if (guard_regions_work() && madvise(address, guard_size(), kMadviseGuardInstall) == 0) {
    return Guard::kRegion;
  }
  if (protected_guards.fetch_add(1, std::memory_order_relaxed) < protected_guard_limit(is_first) &&
      mprotect(address, guard_size(), PROT_NONE) == 0) {
    return Guard::kProtected;
  }
  forget_guard(Guard::kProtected);
  static constinit std::atomic_flag warned;
  if (!warned.test_and_set()) {
    write_to_stderr(
        "goro: warning: vm.max_map_count allows no more stack guards, so further stacks get a "
        "canary, which finds an overflow late or not at all. Raise it, or use Linux 6.13 or "
        "later.\n");
  }
  return Guard::kCanary;
}

void forget_guard(Guard guard) noexcept {
  if (guard == Guard::kProtected) protected_guards.fetch_sub(1, std::memory_order_relaxed);
}

// The canary is zeros, because reading an untouched page costs no memory and a pattern would.
[[gnu::no_sanitize_address]] bool canary_is_intact(const std::byte* stack_bottom) noexcept {
  const auto* words = reinterpret_cast<const std::uintptr_t*>(stack_bottom) - kCanaryWords;
  std::uintptr_t bits = 0;
  for (std::size_t index = 0; index < kCanaryWords; ++index) bits |= words[index];
  return bits == 0;
}

}  // namespace goro::detail
