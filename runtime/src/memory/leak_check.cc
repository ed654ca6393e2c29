#include "memory/leak_check.h"

#include <alloca.h>
#include <sys/mman.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <cstring>

#include <goro/detail/spin_lock.h>

#include "memory/stack_pool.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"

// The checker's quick unwinder stops at the edge of a thread's own stack, and it then takes the
// allocation for reachable. AddressSanitizer follows the switches, and needs no help. A program
// that defines this function overrides it, and so does clang's runtime.
extern "C" [[gnu::weak, gnu::visibility("default"), gnu::no_sanitize_address]] const char*
__lsan_default_options() {
  return &__asan_unpoison_memory_region != nullptr ? "" : "fast_unwind_on_malloc=0";
}

namespace goro::detail {
namespace {

constinit std::atomic<int> switch_holders = 0;
constinit std::atomic<int> switches_under_way = 0;

}  // namespace

void warn_if_leaks_would_be_missed() noexcept {
  if (!lsan_present() || asan_present()) return;
  const auto chooses_unwinder = [](const char* options) {
    return options != nullptr && std::strstr(options, "fast_unwind_on_malloc") != nullptr;
  };
  if (chooses_unwinder(__lsan_default_options()) || chooses_unwinder(std::getenv("LSAN_OPTIONS"))) {
    return;
  }
  write_to_stderr(
      "goro: warning: LeakSanitizer will miss leaks made on fibers. "
      "Set LSAN_OPTIONS=fast_unwind_on_malloc=0, or use -fsanitize=address.\n");
}

void erase_dead_frames(const Stack& stack) noexcept {
  madvise(stack.bottom, stack.size(), MADV_DONTNEED);
}

[[gnu::noinline, gnu::no_sanitize_address]] void erase_frames_below_caller(
    const Stack& stack) noexcept {
  constexpr std::size_t kOwnFrames = 1024;
  const auto below =
      static_cast<std::size_t>(static_cast<std::byte*>(__builtin_frame_address(0)) - stack.bottom);
  const std::size_t in_whole_pages = (below - kOwnFrames) / page_size() * page_size();
  madvise(stack.bottom, in_whole_pages, MADV_DONTNEED);
  auto* rest = static_cast<volatile char*>(alloca(below - in_whole_pages));
  for (std::size_t index = 0; index < below - in_whole_pages; ++index) rest[index] = 0;
}

void before_sanitized_switch(Stack* leaving) noexcept {
  if (leaving != nullptr) leaving->asan_fake_stack = __asan_get_current_fake_stack();
  switches_under_way.fetch_add(1);
  while (switch_holders.load() != 0) {
    switches_under_way.fetch_sub(1);
    for (Backoff backoff; switch_holders.load() != 0;) backoff.pause();
    switches_under_way.fetch_add(1);
  }
}

void after_sanitized_switch() noexcept { switches_under_way.fetch_sub(1); }

SwitchesHeld::SwitchesHeld() noexcept {
  switch_holders.fetch_add(1);
  for (Backoff backoff; switches_under_way.load() != 0;) backoff.pause();
}

SwitchesHeld::~SwitchesHeld() { switch_holders.fetch_sub(1); }

// A function keeps the address of its fake frame on the real stack, or in a saved register there.
[[gnu::no_sanitize_address]] void keep_fake_frames(const Stack& stack,
                                                   const void* context) noexcept {
  if (context == nullptr || stack.asan_fake_stack == nullptr) return;
  const void* previous = nullptr;
  for (auto* word = static_cast<void* const*>(context);
       static_cast<const void*>(word) < stack.start(); ++word) {
    void* begin = nullptr;
    void* end = nullptr;
    if (__asan_addr_is_in_fake_stack(stack.asan_fake_stack, *word, &begin, &end) != nullptr &&
        begin != previous) {
      __lsan_register_root_region(
          begin, static_cast<std::size_t>(static_cast<char*>(end) - static_cast<char*>(begin)));
      previous = begin;
    }
  }
}

}  // namespace goro::detail
