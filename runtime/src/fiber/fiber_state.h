// A fiber's record. Its function and arguments follow it in the same block.
//
// Invariants:
//  - The record lives until the fiber has finished and its last handle is gone.
//  - A runnable fiber is in exactly one queue. It may get there before it has finished switching
//    out: `context` is null until then, and taking it from there is what lets a thread resume it.
//  - A fiber gets its stack when it first runs.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <source_location>
#include <string>

#include <boost/intrusive/list_hook.hpp>

#include <goro/detail/task.h>
#include <goro/detail/waiter.h>

#include "fiber/local_values.h"
#include "os/thread_parker.h"

namespace goro::detail {

class Runtime;
class Worker;
struct Stack;

class FiberState final : public Waiter {
 public:
  // With two references: the handle's, and the fiber's own. Throws what the task's copy throws.
  static FiberState& create(const Task& task, Runtime& owner, std::size_t stack_bytes);

  void retain() noexcept { references_.fetch_add(1, std::memory_order_relaxed); }
  void release() noexcept;

  // Runs the function, on the fiber's stack.
  void run() noexcept;
  // Wakes those who joined, and drops the fiber's own reference.
  void finish() noexcept;
  void join(std::source_location site);
  // Interrupts the fiber, unless shutdown has done so before.
  void interrupt_for_shutdown() noexcept {
    if (!told_to_shut_down_.exchange(true, kRelaxed)) interrupt();
  }

  // If the fiber is in a wait that blocks its thread, keeps it there for good.
  [[nodiscard]] bool try_to_freeze() noexcept {
    std::uint8_t expected = kBlocksThread;
    return thread_wait_.compare_exchange(expected, kFrozen);
  }

  // Starts loading the frames that the fiber will return through.
  void prefetch() const noexcept {
    constexpr std::size_t kLines = 12;
    const auto* frames = static_cast<const std::byte*>(context.load(kRelaxed));
    if (frames == nullptr) return;
    for (std::size_t line = 0; line < kLines; ++line)
      __builtin_prefetch(frames + line * kCacheLine);
  }

  [[nodiscard]] std::size_t stack_size() const noexcept { return std::size_t{stack_kib_} * 1024; }

  // The scheduler's parts share these.
  bool is_checked = false;         // its switches involve a sanitizer, the trace or a canary
  std::uint8_t spawn_depth = 0;    // how many ancestors it has, modulo 256
  std::uint8_t spawn_batches = 0;  // in how many of its turns it has spawned, modulo 256
  std::uint16_t thread_locks = 0;  // from blocking() and lock_os_thread()
  InnerAtomic<void*> context;
  Worker* worker = nullptr;  // where it runs, or last ran
  boost::intrusive::list_member_hook<boost::intrusive::link_mode<boost::intrusive::normal_link>>
      in_queue;
  Runtime& runtime;
  Stack* stack = nullptr;
  std::uint64_t id = 0;
  std::source_location spawn_site;
  std::unique_ptr<const std::string> name;
  LocalValues locals;

 private:
  friend Waiter& begin_wait_quickly(const char* what, const void* object,
                                    std::source_location site) noexcept;
  struct Joiner;
  enum ThreadWait : std::uint8_t { kLeavesThread, kBlocksThread, kFrozen };

  FiberState(const Task& task, Runtime& owner, std::size_t stack_bytes) noexcept;
  ~FiberState() = default;
  void destroy() noexcept;
  [[nodiscard]] void* closure() noexcept;

  void suspend(Clock::time_point deadline) noexcept override;
  void resume() noexcept override;
  [[nodiscard]] bool accepts_interrupts() const noexcept override;
  void suspend_slowly(Clock::time_point deadline) noexcept;
  void resume_slowly() noexcept;
  [[nodiscard]] bool is_ordinary() const noexcept {
    return (static_cast<std::uint16_t>(is_checked) | thread_locks) == 0;  // one branch
  }

  void (*run_and_destroy_)(void* closure);
  Joiner* joiners_ = nullptr;
  std::size_t closure_size_;
  std::uint32_t closure_alignment_;
  std::uint32_t stack_kib_;
  InnerAtomic<std::uint32_t> references_{2};
  ThreadParker parker_;  // for waits while it is locked to its thread
  InnerSpinLock join_lock_;
  bool finished_ = false;
  InnerAtomic<std::uint8_t> thread_wait_;
  InnerAtomic<bool> told_to_shut_down_;
};

struct ReleaseFiber {
  void operator()(FiberState* fiber) const noexcept { fiber->release(); }
};
using FiberRef = std::unique_ptr<FiberState, ReleaseFiber>;

}  // namespace goro::detail
