// Invariants:
//  - The lock guards the queue and the counts. An errand is queued only while a thread exists.
//  - An idle thread waits as any plain thread does, so it does not hide a deadlock.

#include "lasting_threads.h"

#include <pthread.h>
#include <unistd.h>

#include <exception>
#include <mutex>

#include <goro/detail/list.h>

#include "../sleeper.h"

namespace goro::detail {
namespace {

class LastingThreads {
 public:
  // A fork has none of its parent's threads, and starts afresh.
  static LastingThreads& of_this_process() {
    static constinit Atomic<LastingThreads*> current;
    LastingThreads* found = current.load();
    if (found != nullptr && found->process_ == getpid()) return *found;
    auto* fresh = new LastingThreads;
    if (current.compare_exchange(found, fresh)) return *fresh;
    delete fresh;
    return *found;
  }

  int call(const std::function<void()>& function) {
    Errand errand;
    errand.function = &function;
    {
      Wakeups wakeups;
      const SpinGuard guard(lock_);
      if (wakeups.take_first(idle_) == 0 && threads_ < kMostThreads) {
        const int error = start_thread();
        if (threads_ == 0) return error;
      }
      errands_.push_back(errand);
    }
    errand.caller.sleep({"os::start", this});
    if (errand.exception) std::rethrow_exception(errand.exception);
    return 0;
  }

 private:
  static constexpr int kMostThreads = 4;

  struct Errand : Linked<Errand> {
    const std::function<void()>* function = nullptr;
    std::exception_ptr exception;
    Sleeper caller;
  };

  int start_thread() {
    const auto entry = [](void* self) -> void* {
      pthread_setname_np(pthread_self(), "goro-spawner");
      for (;;) static_cast<LastingThreads*>(self)->serve_one();
    };
    pthread_t thread{};
    if (const int error = pthread_create(&thread, nullptr, entry, this)) return error;
    pthread_detach(thread);
    ++threads_;
    return 0;
  }

  void serve_one() {
    SpinGuard guard(lock_);
    Errand* errand = errands_.pop_front();
    if (errand == nullptr) {
      Sleeper::sleep_in(idle_, std::move(guard), {"the next os::start", this});
      return;
    }
    guard.unlock();
    try {
      (*errand->function)();
    } catch (...) {
      errand->exception = std::current_exception();
    }
    errand->caller.wake();
  }

  const pid_t process_ = getpid();
  SpinLock lock_;
  List<Errand> errands_;
  WaitList idle_;
  int threads_ = 0;
};

}  // namespace

int call_on_lasting_thread(const std::function<void()>& call) {
  return LastingThreads::of_this_process().call(call);
}

}  // namespace goro::detail
