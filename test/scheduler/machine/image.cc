#include "machine/image.h"

#include <cxxabi.h>
#include <link.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <utility>
#include <vector>

#include "engine/arena.h"

namespace goro::machine {
namespace {

// The Itanium C++ ABI's __cxa_eh_globals: a pointer and a count.
constexpr std::size_t kExceptionStateBytes = sizeof(void*) + sizeof(unsigned);

struct Region {
  Region(void* start, std::size_t size)
      : live(static_cast<std::byte*>(start), size), first(live.begin(), live.end()) {}
  void reset() const { std::ranges::copy(first, live.begin()); }

  std::span<std::byte> live;
  std::vector<std::byte> first;
  std::array<std::vector<std::byte>, checker::kMaxThreads> by_thread;
};

std::vector<Region> shared_regions;
std::vector<Region> thread_regions;
std::size_t loaded_thread = 0;

int find_regions(dl_phdr_info* library, std::size_t /*size*/, void* function) {
  const std::span segments(library->dlpi_phdr, library->dlpi_phnum);
  const auto holds = [](const ElfW(Phdr) & segment, std::uintptr_t offset) {
    return offset - segment.p_vaddr < segment.p_memsz;
  };
  const std::uintptr_t offset = reinterpret_cast<std::uintptr_t>(function) - library->dlpi_addr;
  if (std::ranges::none_of(segments, [&](const auto& each) { return holds(each, offset); })) {
    return 0;
  }
  for (const auto& segment : segments) {
    if (segment.p_type == PT_TLS) {
      if (library->dlpi_tls_data == nullptr) return 0;
      thread_regions.emplace_back(library->dlpi_tls_data, segment.p_memsz);
    }
    if (segment.p_type != PT_LOAD || (segment.p_flags & PF_W) == 0) continue;
    std::uintptr_t start = segment.p_vaddr;
    for (const auto& sealed : segments) {
      if (sealed.p_type == PT_GNU_RELRO && holds(sealed, start)) {
        start = sealed.p_vaddr + sealed.p_memsz;
      }
    }
    if (!holds(segment, start)) continue;
    shared_regions.emplace_back(reinterpret_cast<void*>(library->dlpi_addr + start),
                                segment.p_vaddr + segment.p_memsz - start);
  }
  return 1;
}

}  // namespace

void reset_image(const void* function) {
  if (thread_regions.empty()) {
    if (dl_iterate_phdr(find_regions, const_cast<void*>(function)) == 0) {
      throw std::logic_error("cannot find the variables of the code under test");
    }
    thread_regions.emplace_back(abi::__cxa_get_globals(), kExceptionStateBytes);
  }
  for (const Region& region : shared_regions) region.reset();
  for (Region& region : thread_regions) region.by_thread.fill(region.first);
  reset_thread_locals();
}

void load_thread_locals(std::size_t thread) {
  if (thread == loaded_thread) return;
  for (Region& region : thread_regions) {
    std::ranges::copy(region.live, region.by_thread[loaded_thread].begin());
    std::ranges::copy(region.by_thread[thread], region.live.begin());
  }
  loaded_thread = thread;
}

void reset_thread_locals() {
  for (const Region& region : thread_regions) region.reset();
}

}  // namespace goro::machine
