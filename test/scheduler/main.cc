// The scheduler checker's command line. docs/scheduler-checks.md says what it checks.
#include <cstdint>
#include <iostream>
#include <map>
#include <stdexcept>
#include <string>

#include <absl/strings/numbers.h>

#include "checked/scenarios.h"
#include "engine/search.h"
#include "machine/machine.h"
#include "searches.h"

namespace goro::machine {
namespace {

using scenarios::Scenario;

constexpr const char* kHelp = R"(usage: scheduler_checker [OPTION VALUE]...
  --scenario NAME   check only this one
  --random N        N random schedules of each scenario; 100 by default
  --seed N          for those
  --bound N         also every schedule with up to N deviations from the plain one
  --replay SCHEDULE print each step of one schedule of the scenario
The scenarios:)";

struct Violation {
  std::string report;
};

// Returns how many runs were not cut short at a known state.
std::uint64_t try_schedules(const Scenario& scenario, checker::Search& search,
                            checker::Chooser& chooser, bool traced = false) {
  std::uint64_t complete = 0;
  while (search.next_run()) {
    const checker::RunResult result = run(scenario.program, chooser, traced);
    if (!result.failure.empty()) {
      throw Violation{result.failure + "\nReplay it with: --scenario " + scenario.name +
                      " --replay " + search.schedule()};
    }
    complete += result.pruned ? 0 : 1;
  }
  return complete;
}

class Arguments {
 public:
  explicit Arguments(std::span<char*> words) {
    for (; !words.empty(); words = words.subspan(2)) {
      if (words.size() == 1 || !values_.contains(words[0])) {
        throw std::invalid_argument(std::string(words[0]) + " is no option, or lacks its value");
      }
      values_[words[0]] = words[1];
    }
  }

  [[nodiscard]] const std::string& text(const std::string& name) const { return values_.at(name); }
  [[nodiscard]] std::uint32_t number(const std::string& name) const {
    std::uint32_t value = 0;
    if (absl::SimpleAtoi(text(name), &value)) return value;
    throw std::invalid_argument(name + " takes a whole number");
  }

 private:
  std::map<std::string, std::string> values_ = {
      {"--scenario", ""}, {"--random", "100"}, {"--seed", "1"}, {"--bound", "0"}, {"--replay", ""}};
};

void check_scenarios(const Arguments& arguments) {
  const std::string& wanted = arguments.text("--scenario");
  const bool replays = !arguments.text("--replay").empty();
  if (replays && wanted.empty()) throw std::invalid_argument("--replay needs --scenario");
  const std::uint32_t seed = arguments.number("--seed");
  std::cout << "seed " << seed << std::endl;

  std::size_t checked = 0;
  std::uint64_t all_random = 0;
  std::uint64_t all_bounded = 0;
  for (const Scenario& scenario : scenarios::all()) {
    if (!wanted.empty() && wanted != scenario.name) continue;
    ++checked;
    if (replays) {
      checker::Replay replay(arguments.text("--replay"));
      all_bounded += try_schedules(scenario, replay, replay, true);
      break;
    }
    StallingSearch stalling(seed, arguments.number("--random"));
    const std::uint64_t random = try_schedules(scenario, stalling, stalling);
    checker::ExhaustiveSearch exhaustive(static_cast<int>(arguments.number("--bound")));
    CountEveryDeviation deviations(exhaustive);
    const std::uint64_t bounded = try_schedules(scenario, exhaustive, deviations);
    std::cout << random << " random and " << bounded << " exhaustive schedules:\t" << scenario.name
              << std::endl;
    all_random += random;
    all_bounded += bounded;
  }
  if (checked == 0) throw std::invalid_argument("there is no scenario named " + wanted);
  std::cout << "No failure in " << checked << " scenarios: " << all_random << " random and "
            << all_bounded << " exhaustive schedules\n";
}

}  // namespace
}  // namespace goro::machine

int main(int argc, char** argv) {
  using namespace goro::machine;
  try {
    check_scenarios(Arguments({argv + 1, argv + argc}));
  } catch (const Violation& violation) {
    std::cout << "FAILED: " << violation.report << '\n';
    return 1;
  } catch (const std::invalid_argument& error) {
    std::cerr << "scheduler_checker: " << error.what() << '\n' << kHelp;
    for (const auto& scenario : goro::scenarios::all()) std::cerr << ' ' << scenario.name;
    std::cerr << '\n';
    return 2;
  }
}
