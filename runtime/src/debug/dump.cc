#include "debug/dump.h"

#include <cxxabi.h>

#include <algorithm>
#include <string_view>
#include <unordered_set>
#include <vector>

#include <absl/strings/str_cat.h>

#include <goro/detail/panic_at.h>
#include <goro/detail/services.h>
#include <goro/diagnostics.h>
#include <goro/errors.h>

#include "debug/cycles.h"
#include "debug/report.h"
#include "debug/survey.h"
#include "debug/wording.h"
#include "os/sanitizer_support.h"

namespace goro {
namespace detail {
namespace {

std::string message_of(const std::exception_ptr& exception) {
  try {
    std::rethrow_exception(exception);
  } catch (const PanicAt& panic) {
    return absl::StrCat("panic: ", panic.what(), "\n  at ", place_text(panic.site()));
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

// Waits are dated in real time, which means nothing in a simulation.
Report::Times times_if_real() noexcept {
  return in_simulation() ? Report::Times::kOmitted : Report::Times::kShown;
}

std::string describe_all(Runtime* runtime, Report::Times times) {
  const Survey survey(runtime);
  Report report(survey, times);
  report.add_cycles(find_cycles(survey));
  std::vector<const Sighting*> all;
  for (const Sighting& seen : survey.sightings()) all.push_back(&seen);
  report.add_fibers(all);
  return std::move(report).finish();
}

// Those that wait for a lock first, and then the longest.
std::vector<const Sighting*> find_suspects(const Survey& survey, const std::vector<Cycle>& cycles,
                                           Clock::duration at_least) {
  std::unordered_set<const Sighting*> in_cycles;
  for (const Cycle& cycle : cycles) in_cycles.insert(cycle.fibers.begin(), cycle.fibers.end());
  std::vector<const Sighting*> suspects;
  for (const Sighting& seen : survey.sightings()) {
    const Clock::duration waited = in_simulation() ? Clock::duration::zero() : seen.waited;
    if (seen.state == Sighting::State::kWaiting && waited >= at_least &&
        seen.reason.what != std::string_view("sleep") && !in_cycles.contains(&seen)) {
      suspects.push_back(&seen);
    }
  }
  const auto rank = [](const Sighting* seen) {
    return std::pair(seen->obstacle.is_lock(), in_simulation() ? 0 : seen->waited.count());
  };
  std::sort(suspects.begin(), suspects.end(), [&](const Sighting* a, const Sighting* b) {
    return rank(a) != rank(b) ? rank(a) > rank(b) : a < b;
  });
  return suspects;
}

}  // namespace

std::string describe(Runtime& runtime) { return describe_all(&runtime, times_if_real()); }

std::string describe_deadlock(Runtime& runtime) {
  return "deadlock: all fibers are asleep, and nothing can wake one\n\n" +
         describe_all(&runtime, Report::Times::kOmitted);
}

std::string describe_leak(Runtime& runtime) {
  return "deadlock: the main fiber has returned, and these are blocked for good\n\n" +
         describe_all(&runtime, Report::Times::kOmitted);
}

std::string describe_abandoned(Runtime& runtime) {
  return "goro: warning: these fibers did not unwind within Options::shutdown_grace, and are "
         "abandoned\n\n" +
         describe(runtime);
}

std::string describe_cycles(Runtime& runtime) {
  const Survey survey(&runtime);
  const std::vector<Cycle> cycles = find_cycles(survey);
  if (cycles.empty()) return {};
  Report report(survey, Report::Times::kOmitted);
  report.add_cycles(cycles);
  return "deadlock: these fibers wait for each other\n\n" + std::move(report).finish();
}

std::string describe_uncaught(const FiberState& fiber, const std::exception_ptr& exception) {
  return absl::StrCat(message_of(exception), "\n  in ", fiber_title(fiber), ", spawned at ",
                      place_text(fiber.spawn_site));
}

Stalls find_stalls(Clock::duration long_wait) {
  const SchedulerCode unobserved;
  const Survey survey(nullptr);
  const std::vector<Cycle> cycles = find_cycles(survey);
  const std::vector<const Sighting*> suspects = find_suspects(survey, cycles, long_wait);
  Report report(survey, times_if_real());
  report.add_cycles(cycles);
  report.add_culprits();
  if (!suspects.empty()) {
    report.add_paragraph(
        absl::StrCat("suspects, whose waits are long but may yet end: ", suspects.size(), "\n"));
    report.add_fibers(suspects);
  }
  return {cycles.size(), suspects.size(), std::move(report).finish()};
}

}  // namespace detail

std::string dump_fibers() {
  const detail::SchedulerCode unobserved;
  return detail::describe_all(nullptr, detail::times_if_real());
}

}  // namespace goro
