#include "os/flush.h"

#include <pthread.h>
#include <stdio_ext.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstring>
#include <cwchar>
#include <iostream>

#ifdef __GLIBCXX__
#include <ext/stdio_sync_filebuf.h>
#endif

#include "os/time.h"

// glibc's list of streams. fflush(nullptr) walks it too, but waits for each stream's lock, which a
// fiber in fgets() holds for as long as it likes.
extern "C" {
void _IO_list_lock() noexcept;
void _IO_list_unlock() noexcept;
std::FILE* _IO_iter_begin() noexcept;
std::FILE* _IO_iter_next(std::FILE* stream) noexcept;
}

namespace goro::detail {
namespace {

// For a holder that is in the middle of a call, and for one that waits for a reader there.
constexpr std::chrono::milliseconds kLockPatience{250};
constexpr std::chrono::seconds kWriterPatience{1};

// Whether `stream` has no buffer of its own, and hands each character to a FILE.
template <class Char>
bool writes_through(const std::basic_ostream<Char>& stream) noexcept {
  if (stream.rdbuf() == nullptr) return true;
#ifdef __GLIBCXX__
  // Compares the virtual tables, since a buffer of the program's may have no type information.
  const __gnu_cxx::stdio_sync_filebuf<Char> example(stdout);
  return std::memcmp(static_cast<const void*>(&example), static_cast<const void*>(stream.rdbuf()),
                     sizeof(void*)) == 0;
#else
  return false;
#endif
}

template <class Char>
void flush_own_buffer(std::basic_ostream<Char>& stream) noexcept try {
  // Not flush(), which would wait for the stream that this one is tied to.
  if (!writes_through(stream)) stream.rdbuf()->pubsync();
} catch (...) {  // Nobody to tell
}

// These are never freed, so following their links needs no lock.
bool only_standard_streams_are_open() noexcept {
  std::FILE* stream = _IO_iter_begin();
  while (stream == stdin || stream == stdout || stream == stderr) stream = _IO_iter_next(stream);
  return stream == nullptr;
}

// Keeps streams from being opened and closed. There is no way to try the lock, so a thread takes
// it. If that thread cannot, whoever is stuck with the lock keeps the list just as still.
class StreamListHold {
 public:
  StreamListHold() noexcept {
    wanted_.store(true);
    const auto hold = [](void* /*unused*/) -> void* {
      _IO_list_lock();
      held_.store(true);
      wanted_.wait(true);
      held_.store(false);
      _IO_list_unlock();
      return nullptr;
    };
    is_started_ = pthread_create(&thread_, nullptr, hold, nullptr) == 0;
    if (!is_started_) return;
    Outlet(-1, Outlet::Use::kFlush)
        .wait_until([] { return held_.load(); }, real_now() + kLockPatience);
  }
  StreamListHold(const StreamListHold&) = delete;
  StreamListHold& operator=(const StreamListHold&) = delete;
  ~StreamListHold() {
    const bool is_held = held_.load();
    wanted_.store(false);
    wanted_.notify_all();
    if (is_started_) is_held ? pthread_join(thread_, nullptr) : pthread_detach(thread_);
  }

 private:
  static inline std::atomic<bool> wanted_ = false;
  static inline std::atomic<bool> held_ = false;
  pthread_t thread_{};
  bool is_started_ = false;
};

class Flusher {
 public:
  explicit Flusher(Clock::duration patience) noexcept : patience_(patience) {}

  [[nodiscard]] bool is_complete() const noexcept { return is_complete_; }

  void flush_iostreams() noexcept {
    if (writes_through(std::cout) && writes_through(std::clog) && writes_through(std::wcout) &&
        writes_through(std::wclog)) {
      return;
    }
    const auto flush = [](void* /*unused*/) -> void* {
      flush_own_buffer(std::cout);
      flush_own_buffer(std::wcout);
      flush_own_buffer(std::clog);
      flush_own_buffer(std::wclog);
      return nullptr;
    };
    note(finish_by(after(patience_), {STDOUT_FILENO, Outlet::Use::kFlush}, flush));
  }

  void flush(std::FILE* stream) noexcept {
    if (__fpending(stream) == 0) return;
    Outlet outlet(fileno_unlocked(stream), Outlet::Use::kFlush);
    const auto try_lock = [stream] { return ftrylockfile(stream) == 0; };
    bool is_locked = outlet.wait_until(try_lock, after(kLockPatience));
    if (!is_locked && outlet.is_full()) {
      // The holder is writing out the buffer, and with a larger pipe has written what was there.
      if (outlet.was_enlarged()) return;
      is_locked = outlet.wait_until(try_lock, after(kWriterPatience));
      if (!is_locked) return note(false);
    }
    // A holder that is not writing has parked between two calls, so the buffer is consistent.
    note(write_out(stream, outlet));
    if (is_locked) funlockfile(stream);
  }

 private:
  bool write_out(std::FILE* stream, Outlet& outlet) const noexcept {
    const auto flush = [](void* erased) -> void* {
      static_cast<void>(fflush_unlocked(static_cast<std::FILE*>(erased)));
      return nullptr;
    };
    if (outlet.is_file()) return flush(stream) == nullptr;
    if (fileno_unlocked(stream) < 0 || std::fwide(stream, 0) > 0) {
      return finish_by(real_now() + std::max<Clock::duration>(patience_, kLockPatience), outlet,
                       flush, stream);
    }
    const bool is_written = outlet.write({stream->_IO_write_base, __fpending(stream)}, patience_);
    __fpurge(stream);
    return is_written;
  }

  [[nodiscard]] Clock::time_point after(Clock::duration wait) const noexcept {
    return real_now() + std::min(wait, patience_);
  }

  // After one stream has used up our patience, any number of others may be stuck too.
  void note(bool is_flushed) noexcept {
    if (is_flushed) return;
    is_complete_ = false;
    patience_ /= 4;
  }

  Clock::duration patience_;
  bool is_complete_ = true;
};

}  // namespace

bool flush_streams(Clock::duration patience) noexcept {
  Flusher flusher(patience);
  flusher.flush_iostreams();
  flusher.flush(stdout);
  flusher.flush(stderr);
  if (only_standard_streams_are_open()) return flusher.is_complete();
  const StreamListHold hold;
  for (std::FILE* stream = _IO_iter_begin(); stream != nullptr; stream = _IO_iter_next(stream)) {
    if (stream != stdout && stream != stderr) flusher.flush(stream);
  }
  return flusher.is_complete();
}

bool finish_by(Clock::time_point deadline, Outlet outlet, void* (*work)(void*),
               void* argument) noexcept {
  pthread_t thread{};
  if (pthread_create(&thread, nullptr, work, argument) != 0) {
    // Out of threads or memory, which may be what is being reported.
    if (outlet.is_full()) return false;
    work(argument);
    return true;
  }
  if (outlet.wait_until([&] { return pthread_tryjoin_np(thread, nullptr) == 0; }, deadline)) {
    return true;
  }
  pthread_detach(thread);
  return false;
}

}  // namespace goro::detail
