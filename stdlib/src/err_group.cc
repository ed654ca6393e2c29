// Invariants:
//  - A function holds a Slot from before its fiber is spawned until it is destroyed.
//  - Fibers and waiters share the state, which therefore outlives the ErrGroup.
//  - Without a limit, a fiber that succeeds takes no lock. A lock would order it before later
//    fibers, and ThreadSanitizer would miss the races among them.
#include <array>
#include <mutex>
#include <optional>

#include <absl/strings/str_cat.h>

#include <goro/detail/list.h>
#include <goro/detail/services.h>
#include <goro/detail/waiter.h>
#include <goro/err_group.h>
#include <goro/fiber.h>
#include <goro/semaphore.h>
#include <goro/wait_group.h>

#include "status_copy.h"

namespace goro {
namespace detail {

// The fibers that may still be running, for the destructor.
class Roster {
 public:
  struct Entry : Shared, Linked<Entry> {
    Fiber fiber;
    Atomic<bool> finished;
  };

  Roster() = default;
  Roster(const Roster&) = delete;
  Roster& operator=(const Roster&) = delete;
  ~Roster() {
    while (Entry* entry = entries_.pop_front()) entry->release();
  }

  // Each call also looks at the two oldest entries, which keeps the finished ones in proportion.
  void add(Entry& entry) {
    std::array<Ref<Entry>, 2> dropped;
    std::unique_lock guard(lock_);
    for (Ref<Entry>& slot : dropped) {
      if (size_ < kFewestToPrune) break;
      Entry& oldest = *entries_.pop_front();
      if (oldest.finished.load(kAcquire)) {
        slot = Ref<Entry>::adopt(&oldest);
        --size_;
      } else {
        entries_.push_back(oldest);
      }
    }
    entry.retain();
    entries_.push_back(entry);
    ++size_;
    const bool dismissed = dismissed_;
    guard.unlock();
    if (dismissed) entry.fiber.interrupt();
  }

  // Interrupts and joins them all, and those that they start meanwhile.
  void dismiss() {
    List<Entry> batch;
    take_all(batch);
    for (Entry* entry = batch.front(); entry != nullptr; entry = batch.after(*entry)) {
      if (!entry->finished.load(kAcquire)) entry->fiber.interrupt();
    }
    bool interrupted = false;
    for (; !batch.empty(); take_all(batch)) {
      while (const auto entry = Ref<Entry>::adopt(batch.pop_front())) {
        while (!entry->finished.load(kAcquire) && !try_join(entry->fiber)) interrupted = true;
      }
    }
    if (interrupted) current_waiter().interrupt();  // for the caller's next wait
  }

 private:
  // Pruning orders a finished fiber before later ones, which hides races from ThreadSanitizer.
  static constexpr std::size_t kFewestToPrune = 64;

  static bool try_join(const Fiber& fiber) {
    try {
      fiber.join();
    } catch (const Interrupted&) {
      return false;
    } catch (const Panic&) {  // it is the caller, which owned the group
    }
    return true;
  }

  void take_all(List<Entry>& batch) noexcept {
    const std::lock_guard guard(lock_);
    dismissed_ = true;
    batch.append(entries_);
    size_ = 0;
  }

  SpinLock lock_;
  List<Entry> entries_;  // each holds a reference
  std::size_t size_ = 0;
  bool dismissed_ = false;
};

class Subtasks final : public Shared {
 public:
  using Function = Ref<Job<absl::Status>>;

  // A share of the limit that the caller has taken, freed however the fiber ends or fails to start.
  class Slot {
   public:
    explicit Slot(Subtasks& group) : group_(Ref<Subtasks>::share(group)) {
      group.active_.fetch_add(1, kRelaxed);
    }
    Slot(Slot&&) noexcept = default;
    ~Slot() {
      if (!group_) return;
      if (group_->limit_) group_->limit_->release();
      group_->active_.fetch_sub(1, kRelease);
      entry_->finished.store(true, kRelease);
    }

   private:
    friend class Subtasks;
    Ref<Subtasks> group_;
    Ref<Roster::Entry> entry_ = make_ref<Roster::Entry>();
  };

  explicit Subtasks(CancelableContext context) : context_(std::move(context)) {}

  [[nodiscard]] const Context& context() const noexcept { return context_.ctx; }

  void set_limit(std::int64_t limit) {
    if (const std::int64_t active = active_.load(kAcquire); active != 0) {
      panic(absl::StrCat("errgroup: modify limit while ", active,
                         " fibers in the group are still active")
                .c_str());
    }
    limit_.reset();
    if (limit >= 0) limit_.emplace(limit);
  }

  void wait_for_room(std::source_location site) {
    // With a context, so that a limit of zero blocks, as in Go.
    if (limit_) limit_->acquire(background(), 1, site).IgnoreError();
  }
  bool try_take_room() { return !limit_ || limit_->try_acquire(); }

  void spawn(Slot slot, Function function, std::source_location site) {
    struct Body {
      Slot slot;
      Function function;
      void operator()() const { slot.group_->run(*function); }
    };
    const Ref<Roster::Entry> entry = slot.entry_;
    entry->fiber = fibers_.go(Body{std::move(slot), std::move(function)}, site);
    roster_.add(*entry);
  }

  absl::Status wait(std::source_location site) {
    fibers_.wait(site);
    absl::Status error = first_error();
    context_.cancel(error);
    return error;
  }

  void abandon() {
    context_.cancel();
    roster_.dismiss();
  }

 private:
  void run(Job<absl::Status>& function) {
    try {
      if (const absl::Status status = function.run(); !status.ok()) fail(status);
    } catch (const Interrupted&) {
      fail(absl::CancelledError("errgroup: a fiber was interrupted"));
    }
  }

  void fail(const absl::Status& status) {
    absl::Status copy = unshared_copy(status);
    {
      const std::lock_guard guard(error_lock_);
      if (!error_.ok()) return;
      error_ = std::move(copy);
    }
    context_.cancel(status);
  }

  absl::Status first_error() {
    std::unique_lock guard(error_lock_);
    if (error_.ok()) return absl::OkStatus();
    guard.unlock();  // it never changes again
    return unshared_copy(error_);
  }

  const CancelableContext context_;
  std::optional<Semaphore> limit_;
  Atomic<std::int64_t> active_;
  WaitGroup fibers_;
  Roster roster_;
  SpinLock error_lock_;
  absl::Status error_;
};

}  // namespace detail

using detail::Subtasks;

ErrGroup::ErrGroup() : subtasks_(detail::make_ref<Subtasks>(CancelableContext{})) {}

ErrGroup::ErrGroup(const Context& parent)
    : subtasks_(detail::make_ref<Subtasks>(with_cancel(parent))) {}

ErrGroup::~ErrGroup() { subtasks_->abandon(); }

Context ErrGroup::context() const noexcept { return subtasks_->context(); }

void ErrGroup::set_limit(std::int64_t limit) { subtasks_->set_limit(limit); }

// These hold a reference of their own: whoever sees their effect may destroy the group.

void ErrGroup::start(Function function, std::source_location site) {
  const auto subtasks = subtasks_;
  subtasks->wait_for_room(site);
  subtasks->spawn(Subtasks::Slot(*subtasks), std::move(function), site);
}

bool ErrGroup::try_start(Function (*make)(void*), void* argument, std::source_location site) {
  const auto subtasks = subtasks_;
  if (!subtasks->try_take_room()) return false;
  Subtasks::Slot slot(*subtasks);
  subtasks->spawn(std::move(slot), make(argument), site);
  return true;
}

absl::Status ErrGroup::wait(std::source_location site) {
  const auto subtasks = subtasks_;
  return subtasks->wait(site);
}

}  // namespace goro
