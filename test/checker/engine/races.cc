#include "races.h"

#include <cstring>
#include <string>
#include <vector>

#include "scheduler.h"

namespace goro::checker {
namespace {

constexpr std::size_t kWord = 8;
constexpr std::size_t kMostAccessesPerStep = 1'000'000;

struct Moment {
  [[nodiscard]] bool happens_before_now() const { return time <= running.clock->of[thread]; }

  std::uint32_t time = 0;
  std::uint32_t step = 0;
  std::uint8_t thread = 0;
};

// An access to some bytes of one word. It is kept until a later one stands in for it.
struct Record {
  Moment moment;
  std::uint32_t next = 0;
  std::uint8_t bytes = 0;
  Access access = Access::kRead;
};

struct Stack {
  Moment retired;
  std::array<Moment, kMaxThreads> last_visit;
};

std::array<std::uint32_t, kArenaBytes / kWord> first_record;  // 0 for none
std::array<bool, kArenaBytes / kWord> is_freed;
std::vector<Record> records;
std::vector<std::size_t> touched_words;
std::array<Stack, kMaxThreads> stacks;
std::size_t heap_end = kHeapStart;
std::size_t heap_bytes = 0;
std::uint32_t counted_step = 0;
std::size_t accesses_in_step = 0;

Moment now() {
  return {running.clock->of[running.thread], running.step,
          static_cast<std::uint8_t>(running.thread)};
}

std::string describe(const char* what, const Moment& moment) {
  return std::string(what) + " by T" + std::to_string(moment.thread) + " at or after step " +
         std::to_string(moment.step);
}

[[noreturn]] void report(std::size_t word, const Record& earlier, Access access) {
  static constexpr std::array kNames = {"read", "write", "free"};
  fail("data race at @" + std::to_string(word * kWord) + ": " +
       describe(kNames[static_cast<std::size_t>(earlier.access)], earlier.moment) + ", " +
       describe(kNames[static_cast<std::size_t>(access)], now()));
}

[[noreturn]] void report_stack(const Moment& visit, const Moment& retired) {
  fail("use after return: " + describe("access to a waiter's stack", visit) + ", " +
       describe("return", retired));
}

void check_word(std::size_t word, std::uint8_t bytes, Access access) {
  if (first_record[word] == 0) touched_words.push_back(word);
  std::uint32_t spare = 0;
  for (std::uint32_t* link = &first_record[word]; *link != 0;) {
    Record& earlier = records[*link];
    if ((earlier.bytes & bytes) != 0) {
      const bool ordered = earlier.moment.happens_before_now();
      const bool both_read = access == Access::kRead && earlier.access == Access::kRead;
      if (!ordered && !both_read) report(word, earlier, access);
      if (ordered && (earlier.bytes & ~bytes) == 0 && (both_read || access != Access::kRead)) {
        spare = *link;
        *link = earlier.next;
        continue;
      }
    }
    link = &earlier.next;
  }
  if (spare == 0) {
    spare = static_cast<std::uint32_t>(records.size());
    records.emplace_back();
  }
  records[spare] = {now(), first_record[word], bytes, access};
  first_record[word] = spare;
}

}  // namespace

void reset_memory() {
  for (const std::size_t word : touched_words) first_record[word] = 0;
  touched_words.clear();
  records.resize(1);
  stacks = {};
  std::memset(&arena[kHeapStart], 0, heap_end - kHeapStart);
  std::fill_n(&is_freed[kHeapStart / kWord], (heap_end - kHeapStart) / kWord, false);
  heap_end = kHeapStart;
  heap_bytes = accesses_in_step = 0;
}

void check_access(const void* address, std::size_t size, Access access) {
  std::size_t offset = arena_offset(address);
  if (offset >= kArenaBytes || !running.observed) return;
  if (counted_step != running.step) accesses_in_step = 0;
  counted_step = running.step;
  if (++accesses_in_step > kMostAccessesPerStep) fail("livelock: a loop without atomics");
  if (is_freed[offset / kWord]) fail("use after free at @" + std::to_string(offset));
  if (!running.exploring) return;  // all else is ordered

  if (offset < kHeapStart && offset / kStackBytes != running.thread) {
    Stack& stack = stacks[offset / kStackBytes];
    stack.last_visit[running.thread] = now();
    if (!stack.retired.happens_before_now()) report_stack(now(), stack.retired);
  }
  while (size != 0) {
    const std::size_t count = std::min(size, kWord - offset % kWord);
    check_word(offset / kWord, static_cast<std::uint8_t>(((1U << count) - 1) << offset % kWord),
               access);
    offset += count;
    size -= count;
  }
}

void* allocate(std::size_t size, std::size_t alignment) {
  const std::size_t start = (heap_end + alignment - 1) / alignment * alignment;
  if (start + size > kArenaBytes) fail("livelock: allocation without end");
  heap_end = start + size;
  heap_bytes += size;
  return &arena[start];
}

void deallocate(void* block, std::size_t size) {
  if (running.traced) trace("frees @" + std::to_string(arena_offset(block)));
  check_access(block, size, Access::kFree);
  std::fill_n(&is_freed[arena_offset(block) / kWord], size / kWord, true);
  heap_bytes -= size;
}

std::size_t allocated_bytes() { return heap_bytes; }

void retire_stack() {
  Stack& stack = stacks[running.thread];
  stack.retired = now();
  for (const Moment& visit : stack.last_visit) {
    if (!visit.happens_before_now()) report_stack(visit, stack.retired);
  }
}

// What g++ and clang call from code compiled with -fsanitize=thread.
extern "C" {
#define GORO_ACCESS_HOOKS(size)                                                         \
  void __tsan_read##size(void* at) { check_access(at, size, Access::kRead); }           \
  void __tsan_write##size(void* at) { check_access(at, size, Access::kWrite); }         \
  void __tsan_unaligned_read##size(void* at) { check_access(at, size, Access::kRead); } \
  void __tsan_unaligned_write##size(void* at) { check_access(at, size, Access::kWrite); }
GORO_ACCESS_HOOKS(1)
GORO_ACCESS_HOOKS(2)
GORO_ACCESS_HOOKS(4)
GORO_ACCESS_HOOKS(8)
GORO_ACCESS_HOOKS(16)
void __tsan_read_range(void* at, std::size_t size) { check_access(at, size, Access::kRead); }
void __tsan_write_range(void* at, std::size_t size) { check_access(at, size, Access::kWrite); }
void __tsan_vptr_read(void* at) { __tsan_read8(at); }
void __tsan_vptr_update(void* at, void* /*table*/) { __tsan_write8(at); }
void* __tsan_memset(void* to, int byte, std::size_t size) {
  __tsan_write_range(to, size);
  return std::memset(to, byte, size);
}
void* __tsan_memmove(void* to, void* from, std::size_t size) {
  __tsan_read_range(from, size);
  __tsan_write_range(to, size);
  return std::memmove(to, from, size);
}
void* __tsan_memcpy(void* to, void* from, std::size_t size) {
  return __tsan_memmove(to, from, size);
}
// Only for std::atomic flags that no run changes.
int __tsan_atomic32_load(const int* at, int /*order*/) { return *at; }
char __tsan_atomic8_load(const char* at, int /*order*/) { return *at; }
void __tsan_init() {}
void __tsan_func_entry(void* /*caller*/) {}
void __tsan_func_exit() {}
}

}  // namespace goro::checker
