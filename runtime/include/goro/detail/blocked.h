// How a wait tells reports who stands in its way: a lock's holders, a fiber, or a group of them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <source_location>

#include <goro/detail/fiber_notes.h>

namespace goro::detail {

// Who took a lock, how and where.
struct Hold {
  static constexpr std::uint64_t kGuarded = 1;  // by a scope, so nobody else will release it
  static constexpr std::uint64_t kShared = 2;
  static constexpr std::uint64_t kByThread = 4;  // the id is the kernel's, of a plain thread
  static constexpr int kIdShift = 3;

  [[nodiscard]] std::uint64_t id() const noexcept { return who >> kIdShift; }
  // Zero unless a fiber holds it.
  [[nodiscard]] std::uint64_t fiber() const noexcept { return is(kByThread) ? 0 : id(); }
  [[nodiscard]] bool is(std::uint64_t any_of) const noexcept { return (who & any_of) != 0; }

  std::uint64_t who = 0;  // an id and those flags; zero if unknown
  std::source_location site;
};

// Hold::who for the calling fiber or thread.
std::uint64_t current_holder() noexcept;

struct Obstacle {
  enum class Kind : std::uint8_t { kNone, kLock, kDestroyedLock, kFiber, kGroup };
  static constexpr std::size_t kMostHolds = 4;

  [[nodiscard]] bool is_lock() const noexcept {
    return kind == Kind::kLock || kind == Kind::kDestroyedLock;
  }

  Kind kind = Kind::kNone;
  std::array<Hold, kMostHolds> holds = {};  // of a lock; any may be unknown
  std::size_t readers = 0;                  // of a lock, known or not
  bool is_behind_writer = false;            // a reader that readers do not keep out themselves
  std::uint64_t fiber = 0;
  const void* group = nullptr;  // as in FiberNotes
};

// Covers one wait of the fiber that owns `notes`. Meanwhile any thread may call `look(subject)`,
// with the notes' lock held.
class Blocked {
 public:
  using Look = Obstacle (*)(const void* subject) noexcept;

  Blocked(FiberNotes& notes, Look look, const void* subject) noexcept
      : notes_(notes), look_(look), subject_(subject) {
    notes_.blocked.store(this, kRelease);
  }
  Blocked(const Blocked&) = delete;
  Blocked& operator=(const Blocked&) = delete;
  ~Blocked() {
    const std::lock_guard guard(notes_.lock);
    notes_.blocked.store(nullptr, kRelaxed);
  }

  // `id` must outlast the wait.
  static Blocked by_fiber(FiberNotes& notes, const std::uint64_t& id) noexcept {
    const Look look = [](const void* subject) noexcept {
      return Obstacle{.kind = Obstacle::Kind::kFiber,
                      .fiber = *static_cast<const std::uint64_t*>(subject)};
    };
    return {notes, look, &id};
  }
  static Blocked by_group(FiberNotes& notes, const void* group) noexcept {
    const Look look = [](const void* subject) noexcept {
      return Obstacle{.kind = Obstacle::Kind::kGroup, .group = subject};
    };
    return {notes, look, group};
  }

  [[nodiscard]] Obstacle obstacle() const noexcept { return look_(subject_); }

  // Zero until an onlooker numbers this wait, to know it again.
  std::uint64_t serial = 0;

 private:
  FiberNotes& notes_;
  const Look look_;
  const void* const subject_;
};

}  // namespace goro::detail
