#include "memory/stack_pool.h"

#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <memory>
#include <new>
#include <utility>

#include "memory/block_cache.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

constexpr std::size_t kStacksPerSlab = 64;  // the bits of Slab::free
constexpr std::size_t kSlabBytes = std::size_t{32} * 1024 * 1024;
// Colours stay within a kilobyte, so that a parked fiber's frames still fit in one page.
constexpr std::size_t kColours = 16;
// A program that has filled this many is likely to fill the next.
constexpr std::size_t kSlabsBeforeBatches = 2;
// Mapping waits for every thread that is preparing a slab. So a large pool maps several at once.
constexpr std::size_t kSlabsPerSpare = 4;
constexpr std::size_t kMostSpareSlabs = 15;
constexpr int kMapFlags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK;
constexpr const char* kPurpose =
    "a fiber's stack (start fewer fibers, or lower Options::stack_size)";

std::byte* start_of(const Slab& slab) { return slab.stacks.front().bottom - guard_size(); }

std::size_t length_of(const Slab& slab) {
  return slab.stacks.size() * (slab.stack_size + guard_size());
}

std::uint64_t all_of(const Slab& slab) { return ~std::uint64_t{0} >> (64 - slab.stacks.size()); }

std::size_t stacks_per_slab(std::size_t stack_size) {
  return std::clamp<std::size_t>(kSlabBytes / (stack_size + guard_size()), 1, kStacksPerSlab);
}

// Room for `count` stacks, or for fewer if addresses are short.
std::span<std::byte> map_stacks(std::size_t stack_size, std::size_t count) noexcept {
  const std::size_t stride = stack_size + guard_size();
  void* memory = nullptr;
  while ((memory = mmap(nullptr, count * stride, PROT_READ | PROT_WRITE, kMapFlags, -1, 0)) ==
         MAP_FAILED) {
    count /= 2;
    if (count == 0) fail_out_of_memory(kPurpose, stride);
  }
  madvise(memory, count * stride, MADV_NOHUGEPAGE);
  return {static_cast<std::byte*>(memory), count * stride};
}

// From the start of `room`, which shrinks.
Slab& carve_slab(std::size_t stack_size, std::span<std::byte>& room) noexcept try {
  const std::size_t stride = stack_size + guard_size();
  auto slab = std::make_unique<Slab>();
  slab->stack_size = stack_size;
  slab->stacks = std::vector<Stack>(std::min(stacks_per_slab(stack_size), room.size() / stride));
  slab->free = all_of(*slab);
  for (std::size_t index = 0; Stack & stack : slab->stacks) {
    stack.bottom = room.data() + index * stride + guard_size();
    stack.slab = slab.get();
    stack.colour = static_cast<std::uint16_t>(index++ % kColours * kCacheLine);
  }
  slab->in_stack_map = add_to_stack_map(*slab, room.data(), length_of(*slab));
  room = room.subspan(length_of(*slab));
  widen_depots();
  return *slab.release();
} catch (const std::bad_alloc&) {
  fail_out_of_memory(kPurpose, sizeof(Slab));
}

// Gives every stack its guard and first page, in two system calls instead of a call and a fault
// for each. That takes Linux 6.15; elsewhere they get them when they are first used.
void prepare_all(Slab& slab) noexcept {
  slab.stacks.front().guard = install_guard(start_of(slab), true);
  if (slab.stacks.front().guard != Guard::kRegion || sanitizer_present()) return;
  const auto advise_all = [&](int advice, auto range_of) {
    constexpr int kThisThread = -10000;  // PIDFD_SELF
    constexpr long kProcessMadvise = 440;
    std::array<iovec, kStacksPerSlab> ranges;
    std::transform(slab.stacks.begin(), slab.stacks.end(), ranges.begin(), range_of);
    const int saved_errno = errno;
    const long advised =
        syscall(kProcessMadvise, kThisThread, ranges.data(), slab.stacks.size(), advice, 0);
    errno = saved_errno;
    return advised == static_cast<long>(slab.stacks.size() * ranges.front().iov_len);
  };
  constexpr int kInstallGuards = 102;
  constexpr int kPopulateForWriting = 23;
  if (!advise_all(kInstallGuards, [](const Stack& stack) {
        return iovec{stack.bottom - guard_size(), guard_size()};
      })) {
    return;
  }
  for (Stack& stack : slab.stacks) stack.guard = Guard::kRegion;
  advise_all(kPopulateForWriting, [](const Stack& stack) {
    return iovec{stack.bottom + stack.size() - page_size(), page_size()};
  });
  slab.warm = slab.free;
}

void unmap(std::span<std::byte> room) noexcept {
  if (!room.empty()) munmap(room.data(), room.size());
}

void unmap_slab(Slab* slab) noexcept {
  for (const Stack& stack : slab->stacks) forget_guard(stack.guard);
  remove_from_stack_map(slab->in_stack_map);
  munmap(start_of(*slab), length_of(*slab));
  delete slab;
  narrow_depots();
}

}  // namespace

StackPool::~StackPool() {
  slabs_.clear_and_dispose(unmap_slab);
  for (const auto& [size, lists] : by_size_) unmap(lists.spare_room);
}

// Without the lock meanwhile.
Slab& StackPool::add_slab(std::size_t size, std::unique_lock<InnerSpinLock>& guard) noexcept {
  FreeLists& lists = by_size_[size];
  const std::size_t existing = lists.slab_count++;
  std::span<std::byte> room = std::exchange(lists.spare_room, {});
  guard.unlock();
  if (room.empty()) {
    const std::size_t slabs = 1 + std::min(existing / kSlabsPerSpare, kMostSpareSlabs);
    room = map_stacks(size, slabs * stacks_per_slab(size));
  }
  Slab& slab = carve_slab(size, room);
  guard.lock();
  if (room.size() > lists.spare_room.size()) std::swap(room, lists.spare_room);
  guard.unlock();
  unmap(room);
  if (existing >= kSlabsBeforeBatches) prepare_all(slab);
  guard.lock();
  slabs_.push_back(slab);
  return slab;
}

Stack& StackPool::take_from(Slab& slab) noexcept {
  const int index = std::countr_zero(slab.warm != 0 ? slab.warm : slab.free);
  slab.free &= ~(std::uint64_t{1} << index);
  slab.warm &= slab.free;
  return slab.stacks[static_cast<std::size_t>(index)];
}

Stack& StackPool::acquire(std::size_t size) noexcept {
  std::unique_lock guard(lock_);
  FreeLists& lists = by_size_[size];
  auto& at_hand = lists.warm.empty() ? lists.cold : lists.warm;
  Slab& slab = at_hand.empty() ? add_slab(size, guard) : at_hand.back();
  Stack& stack = take_from(slab);
  refile(slab);
  guard.unlock();
  if (stack.guard == Guard::kNone) {
    stack.guard = install_guard(stack.bottom - guard_size(), &stack == slab.stacks.data());
  }
  return stack;
}

std::size_t StackPool::acquire_warm(std::size_t size, std::span<Stack*> into) noexcept {
  const std::lock_guard guard(lock_);
  FreeLists& lists = by_size_[size];
  if (lists.warm.empty()) return 0;
  Slab& slab = lists.warm.back();
  std::size_t count = 0;
  while (count < into.size() && slab.warm != 0) into[count++] = &take_from(slab);
  refile(slab);
  return count;
}

void StackPool::release(std::span<Stack* const> stacks) noexcept {
  const std::lock_guard guard(lock_);
  for (std::size_t index = 0; index < stacks.size(); ++index) {
    Slab& slab = *stacks[index]->slab;
    const std::uint64_t bit = std::uint64_t{1} << (stacks[index] - slab.stacks.data());
    slab.free |= bit;
    slab.warm |= bit;
    if (index + 1 == stacks.size() || stacks[index + 1]->slab != &slab) refile(slab);
  }
}

void StackPool::refile(Slab& slab) noexcept {
  slab.used_in_period = period_;
  slab.in_free_list.unlink();
  if (slab.free == 0) return;
  FreeLists& lists = by_size_[slab.stack_size];
  (slab.warm != 0 ? lists.warm : lists.cold).push_back(slab);
}

void StackPool::mark_unused() noexcept {
  const std::lock_guard guard(lock_);
  ++period_;
}

bool StackPool::has_warm_stacks() noexcept {
  const std::lock_guard guard(lock_);
  return std::any_of(by_size_.begin(), by_size_.end(),
                     [](const auto& entry) { return !entry.second.warm.empty(); });
}

Slab* StackPool::find_unused_slab() noexcept {
  for (auto& [size, lists] : by_size_) {
    if (!lists.warm.empty() && lists.warm.front().used_in_period != period_)
      return &lists.warm.front();
  }
  return nullptr;
}

std::size_t StackPool::trim_one() noexcept {
  std::unique_lock guard(lock_);
  Slab* slab = find_unused_slab();
  if (slab == nullptr) return 0;
  // The system calls are slow, so the stacks are taken out of the pool for them.
  const std::uint64_t taken = std::exchange(slab->warm, 0);
  if (slab->free == all_of(*slab) && slab->onlookers == 0) {
    FreeLists& lists = by_size_[slab->stack_size];
    --lists.slab_count;
    const std::span<std::byte> room = std::exchange(lists.spare_room, {});
    slab->in_free_list.unlink();
    slab->in_pool.unlink();
    guard.unlock();
    unmap_slab(slab);
    unmap(room);
  } else {
    slab->free &= ~taken;
    refile(*slab);
    guard.unlock();
    for (std::uint64_t left = taken; left != 0; left &= left - 1) {
      const Stack& stack = slab->stacks[static_cast<std::size_t>(std::countr_zero(left))];
      madvise(stack.bottom, stack.size(), MADV_DONTNEED);
    }
    guard.lock();
    slab->free |= taken;
    refile(*slab);
  }
  return static_cast<std::size_t>(std::popcount(taken));
}

void remap(const Stack& stack) noexcept {
  if (mmap(stack.bottom, stack.size(), PROT_READ | PROT_WRITE, kMapFlags | MAP_FIXED, -1, 0) ==
      MAP_FAILED) {
    fail_out_of_memory(kPurpose, stack.size());
  }
}

}  // namespace goro::detail
