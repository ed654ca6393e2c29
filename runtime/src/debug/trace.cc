#include "debug/trace.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <map>
#include <mutex>
#include <string>
#include <system_error>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include <goro/errors.h>

#include "debug/json_string.h"
#include "fiber/fiber_state.h"
#include "fiber/observer.h"
#include "fiber/thread_state.h"
#include "os/fatal.h"
#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

constexpr std::size_t kBufferBytes = std::size_t{64} * 1024;
constexpr int kTracksPerBatch = 256;
constexpr int kFiberTracks = 1;
constexpr int kThreadTracks = 2;
constexpr std::string_view kFooter = "\n]}\n";

class TraceFile {
 public:
  explicit TraceFile(int fd) : fd_(fd) {
    absl::StrAppendFormat(&buffer_,
                          R"({"traceEvents":[{"ph":"M","name":"process_name","pid":%d,"tid":0,)"
                          R"("ts":0,"args":{"name":"fibers"}},)"
                          R"({"ph":"M","name":"process_name","pid":%d,"tid":0,)"
                          R"("ts":0,"args":{"name":"timers, descriptors and threads"}})",
                          kFiberTracks, kThreadTracks);
    write_out();
  }

  void wake(const FiberState& fiber) {
    const double time = now();
    const FiberState* waker = this_thread().role.fiber;
    const int group = waker != nullptr ? kFiberTracks : kThreadTracks;
    const auto track = waker != nullptr ? waker->id : static_cast<std::uint64_t>(gettid());
    // An arrow must start in a slice.
    if (waker == nullptr) emit("X", "wake", group, track, time, R"(,"dur":0.001)");
    const std::uint64_t arrow = track_of(fiber).arrow = ++arrows_;
    emit("s", "wake", group, track, time, absl::StrCat(R"(,"cat":"wake","id":)", arrow));
  }

  // Ends the fiber's current slice and begins one called `what`, or none.
  void enter(const FiberState& fiber, const char* what, std::source_location site = {}) {
    const double time = now();
    Track& track = track_of(fiber);
    end_slice(track, time);
    track.what = what;
    track.site = site;
    if (what == nullptr) tracks_.erase(&fiber);
  }

  void land_arrow(const FiberState& fiber) {
    Track& track = track_of(fiber);
    if (track.arrow == 0) return;
    emit("f", "wake", kFiberTracks, track.id, now(),
         absl::StrCat(R"(,"cat":"wake","bp":"e","id":)", std::exchange(track.arrow, 0)));
  }

  // Ends the slices of the tracks after `last`, or of a batch of them. Returns the last of that
  // batch, or null once all are written out.
  const FiberState* flush_after(const FiberState* last) {
    const double time = now();
    int left = kTracksPerBatch;
    for (auto next = tracks_.upper_bound(last); next != tracks_.end(); ++next) {
      end_slice(next->second, time);
      if (--left == 0) return next->first;
    }
    write_out();
    return nullptr;
  }

 private:
  struct Track {
    std::uint64_t id = 0;
    const char* what = nullptr;
    std::source_location site;
    double since = 0;
    std::uint64_t arrow = 0;  // on its way to the next run
  };

  [[nodiscard]] double now() const {
    return std::chrono::duration<double, std::micro>(real_now() - start_).count();
  }

  Track& track_of(const FiberState& fiber) {
    const auto [entry, is_new] = tracks_.try_emplace(&fiber);
    if (is_new) {
      entry->second.id = fiber.id;
      const std::string name =
          fiber.name != nullptr ? *fiber.name : absl::StrCat("fiber ", fiber.id);
      emit("M", "thread_name", kFiberTracks, fiber.id, 0,
           absl::StrCat(R"(,"args":{"name":)", json_string(name), "}"));
    }
    return entry->second;
  }

  void end_slice(Track& track, double time) {
    const double since = std::exchange(track.since, time);
    if (track.what == nullptr) return;
    std::string rest = absl::StrFormat(R"(,"dur":%.3f)", time - since);
    if (track.site.line() != 0) {
      const std::string place = absl::StrCat(track.site.file_name(), ":", track.site.line());
      absl::StrAppend(&rest, R"(,"args":{"at":)", json_string(place), "}");
    }
    emit("X", track.what, kFiberTracks, track.id, since, rest);
  }

  void emit(const char* phase, const char* name, int group, std::uint64_t track, double time,
            const std::string& rest) {
    absl::StrAppendFormat(&buffer_,
                          ",\n{\"ph\":\"%s\",\"name\":%s,\"pid\":%d,\"tid\":%d,\"ts\":%.3f%s}",
                          phase, json_string(name), group, track, time, rest);
    if (buffer_.size() >= kBufferBytes) write_out();
  }

  // Each write replaces the last one's footer.
  void write_out() {
    const std::size_t events = buffer_.size();
    buffer_ += kFooter;
    if (pwrite(fd_, buffer_.data(), buffer_.size(), written_) ==
        static_cast<ssize_t>(buffer_.size())) {
      written_ += static_cast<off_t>(events);
    } else if (set_observer(nullptr) != nullptr) {
      write_to_stderr("goro: warning: cannot write to the GORO_TRACE file; the trace ends here\n");
      [[maybe_unused]] const bool closed =
          ftruncate(fd_, written_) == 0 &&
          pwrite(fd_, kFooter.data(), kFooter.size(), written_) > 0;
    }
    buffer_.clear();
  }

  const int fd_;
  const Clock::time_point start_ = real_now();
  off_t written_ = 0;
  std::string buffer_;
  std::map<const FiberState*, Track> tracks_;  // a hash table would grow all at once
  std::uint64_t arrows_ = 0;
};

class Tracer final : public Observer {
 public:
  void open_if_requested() {
    const char* path = secure_getenv("GORO_TRACE");
    if (path == nullptr || *path == '\0') return;
    const std::lock_guard guard(lock_);
    if (file_ != nullptr) return;
    const int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (fd < 0) {
      throw Panic(absl::StrCat("GORO_TRACE is \"", path, "\", which cannot be written: ",
                               std::generic_category().message(errno)));
    }
    set_observer(this);
    file_ = new TraceFile(fd);
    constexpr auto kFlush = []() noexcept {
      if (Observer* tracer = observer()) tracer->flush();
    };
    static_cast<void>(std::atexit(kFlush));
    flush_at_exit(kFlush);
  }

  void on_wake(const FiberState& fiber) noexcept override {
    record([&] { file_->wake(fiber); });
  }
  void on_run(const FiberState& fiber) noexcept override {
    record([&] {
      file_->enter(fiber, "running");
      file_->land_arrow(fiber);
    });
  }
  void on_park(const FiberState& fiber) noexcept override {
    record([&] { file_->enter(fiber, fiber.reason().what, fiber.reason().site); });
  }
  void on_yield(const FiberState& fiber) noexcept override {
    record([&] { file_->enter(fiber, "yield"); });
  }
  void on_finish(const FiberState& fiber) noexcept override {
    record([&] { file_->enter(fiber, nullptr); });
  }
  void flush() noexcept override {
    const FiberState* last = nullptr;
    do {
      record([&] { last = file_->flush_after(last); });
    } while (last != nullptr && observer() != nullptr);
  }

 private:
  template <class Record>
  void record(Record action) noexcept {
    const SchedulerCode unobserved;
    const int saved_errno = errno;
    const std::lock_guard guard(lock_);
    if (observer() != nullptr) action();
    errno = saved_errno;
  }

  SpinLock lock_;
  TraceFile* file_ = nullptr;  // never destroyed, since fibers may run during exit
};

Tracer the_tracer;

}  // namespace

void start_trace_if_requested() { the_tracer.open_if_requested(); }

}  // namespace goro::detail
