#include "debug/dump.h"

#include <cxxabi.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <unordered_map>

#include <absl/debugging/symbolize.h>
#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include <goro/diagnostics.h>
#include <goro/errors.h>

#include "fiber/context_switch.h"
#include "fiber/runtime.h"
#include "fiber/thread_state.h"
#include "memory/stack_pool.h"
#include "os/biased_lock.h"
#include "os/sanitizer_support.h"

namespace goro {
namespace detail {
namespace {

// The unwinder runs on the stack that it walks.
constexpr std::ptrdiff_t kUnwinderStackBytes = 6 * 1024L;

std::string place(std::source_location site) {
  if (site.line() == 0) return "an unknown place";
  return absl::StrCat(site.file_name(), ":", site.line());
}

std::string title(const FiberState& fiber) {
  if (fiber.name == nullptr) return absl::StrCat("fiber ", fiber.id);
  return absl::StrCat("fiber ", fiber.id, " \"", *fiber.name, "\"");
}

// Returns `name` itself if it is not a mangled one.
std::string demangled(const char* name) {
  const std::unique_ptr<char, void (*)(void*)> result(
      abi::__cxa_demangle(name, nullptr, nullptr, nullptr), std::free);
  return result != nullptr ? result.get() : name;
}

bool is_plumbing(const std::string& function) {
  constexpr std::array kPrefixes = {"goro::detail::", "goro::run_main<", "goro_enter_by_jump",
                                    "std::__invoke",  "std::__apply",    "std::apply<"};
  return std::any_of(kPrefixes.begin(), kPrefixes.end(),
                     [&](const char* prefix) { return absl::StartsWith(function, prefix); });
}

class Describer {
 public:
  explicit Describer(const std::vector<FiberRef>& fibers) {
    for (const FiberRef& fiber : fibers) ids_[fiber.get()] = fiber->id;
  }

  void add(FiberState& fiber) {
    Backtrace backtrace;
    std::string status = "running";
    std::string cases;
    if (&fiber == this_thread().role.fiber) {
      backtrace.capture();
    } else if (void* context = fiber.context.exchange(nullptr, kAcquire)) {
      // Holding its context keeps the fiber from being resumed.
      const bool is_waiting = fiber.is_waiting();
      status = is_waiting ? wait_of(fiber) : "runnable";
      if (is_waiting) cases = cases_of(fiber.reason());
      if (static_cast<std::byte*>(context) - fiber.stack->bottom >= kUnwinderStackBytes) {
        context = request_backtrace(context, backtrace);
      }
      fiber.context.store(context, kRelease);
    } else if (fiber.is_waiting()) {
      status = wait_of(fiber);  // it is locked to its thread, or about to park
    } else if (fiber.stack == nullptr) {
      status = "not started";
    }
    if (!text_.empty()) text_ += '\n';
    absl::StrAppend(&text_, title(fiber), ": ", status, cases, "\n  spawned at ",
                    place(fiber.spawn_site), "\n");
    add_frames(backtrace);
  }

  std::string take_text() { return std::move(text_); }

 private:
  [[nodiscard]] std::string wait_of(const FiberState& fiber) const {
    const WaitReason reason = fiber.reason();
    return absl::StrCat("waiting in ", subject_of(reason), " at ", place(reason.site));
  }

  [[nodiscard]] std::string subject_of(const WaitReason& reason) const {
    if (reason.object == nullptr || reason.part != nullptr) return reason.what;
    if (const auto joined = ids_.find(reason.object); joined != ids_.end()) {
      return absl::StrCat(reason.what, " on fiber ", joined->second);
    }
    return absl::StrFormat("%s on %p", reason.what, reason.object);
  }

  [[nodiscard]] std::string cases_of(const WaitReason& reason) const {
    std::string text;
    for (std::size_t index = 0; reason.part != nullptr; ++index) {
      const WaitReason part = reason.part(reason.object, index);
      if (part.what == nullptr) break;
      absl::StrAppend(&text, "\n  case ", index, ": ", subject_of(part));
    }
    return text;
  }

  void add_frames(const Backtrace& backtrace) {
    for (void* address : backtrace.frames()) {
      const std::string& name = symbol(address);
      // The user's function is often inlined into the one that starts its fiber.
      if (absl::StrContains(name, "goro::detail::make_task") ||
          absl::StrContains(name, "goro::detail::make_main_call")) {
        absl::StrAppendFormat(&text_, "    %p (the fiber's function)\n", address);
        return;
      }
      if (!is_plumbing(name)) absl::StrAppendFormat(&text_, "    %p %s\n", address, name);
    }
  }

  const std::string& symbol(void* address) {
    std::string& name = symbols_[address];
    if (name.empty()) {
      std::array<char, 512> buffer = {};
      name = absl::Symbolize(address, buffer.data(), buffer.size()) ? buffer.data() : "(unknown)";
      // Abseil's demangler gives up on some names.
      if (absl::StartsWith(name, "_Z")) name = demangled(name.c_str());
    }
    return name;
  }

  std::string text_;
  std::unordered_map<const void*, std::uint64_t> ids_;
  std::unordered_map<void*, std::string> symbols_;
};

std::string message_of(const std::exception_ptr& exception) {
  try {
    std::rethrow_exception(exception);
  } catch (const Panic& panic) {
    return absl::StrCat("panic: ", panic.what());
  } catch (const std::exception& error) {
    return absl::StrCat("uncaught exception: ", error.what());
  } catch (const char* text) {
    return absl::StrCat("uncaught exception: ", text);
  } catch (const std::string& text) {
    return absl::StrCat("uncaught exception: ", text);
  } catch (...) {
    return "uncaught exception of type " + demangled(abi::__cxa_current_exception_type()->name());
  }
}

// The suspension must be older than the list. Listing visits every queue, and from then on the
// workers take a fiber's context atomically, as we do.
std::string describe_all(const std::vector<FiberRef>& fibers,
                         const BiasedLock::Suspension& /*suspension*/) {
  // The unwinder's first call needs more stack than a fiber may have left.
  Backtrace().capture();
  Describer describer(fibers);
  for (const FiberRef& fiber : fibers) describer.add(*fiber);
  return describer.take_text();
}

}  // namespace

std::string describe(Runtime& runtime) {
  const BiasedLock::Suspension suspension;
  return describe_all(runtime.fibers(), suspension);
}

std::string describe_deadlock(Runtime& runtime) {
  return "deadlock: all fibers are asleep, and nothing can wake one\n\n" + describe(runtime);
}

std::string describe_leak(Runtime& runtime) {
  return "deadlock: the main fiber has returned, and these are blocked for good\n\n" +
         describe(runtime);
}

std::string describe_abandoned(Runtime& runtime) {
  return "goro: warning: these fibers did not unwind within Options::shutdown_grace, and are "
         "abandoned\n\n" +
         describe(runtime);
}

std::string describe_uncaught(const FiberState& fiber, const std::exception_ptr& exception) {
  return absl::StrCat(message_of(exception), "\n  in ", title(fiber), ", spawned at ",
                      place(fiber.spawn_site));
}

}  // namespace detail

std::string dump_fibers() {
  const detail::SchedulerCode unobserved;
  const detail::BiasedLock::Suspension suspension;
  std::vector<detail::FiberRef> fibers;
  detail::Runtime::for_each_visible([&](detail::Runtime& runtime) {
    for (detail::FiberRef& fiber : runtime.fibers()) fibers.push_back(std::move(fiber));
  });
  return detail::describe_all(fibers, suspension);
}

}  // namespace goro
