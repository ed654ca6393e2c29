// The checker's command line. docs/correctness.md says what it checks.
#include <cstdint>
#include <fstream>
#include <iostream>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include <absl/strings/numbers.h>

#include "engine/search.h"
#include "execution.h"
#include "oracle.h"
#include "scenario.h"

namespace goro::checker {
namespace {

constexpr const char* kUsage = R"(usage: checker [OPTION VALUE]...
  --file PATH       check the scenarios in a file
  --scenario TEXT   check one, such as '0/1: send | recv'
  --triples N       check every Nth of all those with three single calls
  --generate N      check N random ones
  --bound N         every schedule with up to N preemptions and stale reads
  --effort N        go on to a higher bound only if the last took fewer than N runs
  --random N        N random schedules of each scenario
  --seed N          for random scenarios and schedules
  --replay SCHEDULE print each step of one schedule
)";

struct Options {
  std::vector<Scenario> scenarios;
  std::uint64_t triples = 0;
  std::uint64_t generate = 0;
  std::uint64_t bound = 0;
  std::uint64_t effort = UINT64_MAX;
  std::uint64_t random = 0;
  std::uint64_t seed = 1;
  std::string replay;
};

void add_scenarios(const std::string& line, Options& options) {
  for (Scenario& one : parse_scenarios(line)) options.scenarios.push_back(std::move(one));
}

void add_file(const std::string& path, Options& options) {
  std::ifstream file(path);
  if (!file) throw std::invalid_argument("cannot read " + path);
  for (std::string line; std::getline(file, line);) {
    if (!line.empty() && line[0] != '#') add_scenarios(line, options);
  }
}

Options parse_options(const std::vector<std::string>& words) {
  Options options;
  const std::map<std::string, std::uint64_t*> numbers = {
      {"--generate", &options.generate}, {"--triples", &options.triples},
      {"--bound", &options.bound},       {"--effort", &options.effort},
      {"--random", &options.random},     {"--seed", &options.seed},
  };
  for (std::size_t index = 0; index < words.size(); index += 2) {
    const std::string& name = words[index];
    if (index + 1 == words.size()) throw std::invalid_argument(name + " needs a value");
    const std::string& value = words[index + 1];
    if (name == "--file") {
      add_file(value, options);
    } else if (name == "--scenario") {
      add_scenarios(value, options);
    } else if (name == "--replay") {
      options.replay = value;
    } else if (!numbers.contains(name) || !absl::SimpleAtoi(value, numbers.at(name))) {
      throw std::invalid_argument("cannot make sense of " + name + " " + value);
    }
  }
  if (options.triples != 0) {
    const std::vector<Scenario> triples = all_triples();
    for (std::size_t at = options.seed % options.triples; at < triples.size();
         at += options.triples) {
      options.scenarios.push_back(triples[at]);
    }
  }
  if (options.scenarios.empty() && options.generate == 0)
    throw std::invalid_argument("no scenario");
  return options;
}

class Failure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct Count {
  std::uint64_t runs = 0;
  std::uint64_t complete = 0;  // not pruned
};

Count run_all(const Scenario& scenario, Search&& search, bool traced = false) {
  Count count;
  for (; search.next_run(); ++count.runs) {
    const RunResult result = execute(scenario, search, traced);
    if (!result.failure.empty()) {
      throw Failure(result.failure + "\nReplay it with: --scenario '" + scenario.text +
                    "' --replay " + search.schedule());
    }
    if (!result.pruned) ++count.complete;
  }
  return count;
}

// Throws the failure of the smallest scenario that still fails, or `failure` itself.
[[noreturn]] void shrink(const Scenario& scenario, const Failure& failure) {
  constexpr std::uint64_t kRunsPerAttempt = 2000;
  for (const Scenario& smaller : smaller_scenarios(scenario)) {
    try {
      run_all(smaller, RandomSearch(0, kRunsPerAttempt));
    } catch (const Failure& simpler) {
      shrink(smaller, simpler);
    }
  }
  throw Failure(failure);
}

// Freezing multiplies the schedules by the steps, and again by the orders of the other threads.
bool is_small(const Scenario& scenario) {
  constexpr std::size_t kMostThreadsWithFreezing = 3;
  return scenario.calls.size() <= kMaxJudgedCalls &&
         (!scenario.freezes || scenario.threads <= kMostThreadsWithFreezing);
}

// Written scenarios get both searches; generated and large ones only the random one.
void check(const Options& options) {
  std::cout << "seed " << options.seed << std::endl;
  std::mt19937_64 random(options.seed);
  std::map<std::uint64_t, int> scenarios_by_bound;
  std::uint64_t exhaustive = 0;
  std::uint64_t sampled = 0;
  for (const Scenario& scenario : options.scenarios) {
    if (is_small(scenario)) {
      std::uint64_t bound = 0;
      Count count = run_all(scenario, ExhaustiveSearch(0));
      while (bound < options.bound && count.runs < options.effort) {
        count = run_all(scenario, ExhaustiveSearch(static_cast<int>(++bound)));
      }
      ++scenarios_by_bound[bound];
      exhaustive += count.complete;
      std::cout << "bound " << bound << ", " << count.complete << " schedules:\t" << scenario.text
                << std::endl;
    }
    // As much work for a long scenario as for a short one.
    const std::uint64_t runs = options.random / (1 + scenario.calls.size() / 16);
    sampled += run_all(scenario, RandomSearch(random(), runs)).complete;
  }
  for (std::uint64_t made = 0; made < options.generate; ++made) {
    const Scenario scenario = generate_scenario(random);
    try {
      sampled += run_all(scenario, RandomSearch(random(), options.random)).complete;
    } catch (const Failure& failure) {
      std::cout << failure.what() << "\nLooking for a smaller scenario that fails." << std::endl;
      shrink(scenario, failure);
    }
  }
  std::cout << "No failure in " << options.scenarios.size() + options.generate
            << " scenarios: " << exhaustive << " exhaustive and " << sampled
            << " random schedules\n";
  for (const auto& [bound, count] : scenarios_by_bound) {
    std::cout << "  exhaustive to bound " << bound << ": " << count << " scenarios\n";
  }
}

}  // namespace
}  // namespace goro::checker

int main(int argc, char** argv) {
  using namespace goro::checker;
  try {
    const Options options = parse_options({argv + 1, argv + argc});
    if (options.replay.empty()) {
      check(options);
    } else {
      for (const Scenario& one : options.scenarios) run_all(one, Replay(options.replay), true);
    }
    return 0;
  } catch (const Failure& failure) {
    std::cout << "FAILED: " << failure.what() << '\n';
    return 1;
  } catch (const std::invalid_argument& error) {
    std::cerr << "checker: " << error.what() << '\n' << kUsage;
    return 2;
  }
}
