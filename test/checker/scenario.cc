#include "scenario.h"

#include <algorithm>
#include <iterator>
#include <stdexcept>
#include <utility>

#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>

#include "engine/arena.h"

namespace goro::checker {
namespace {

using Words = std::vector<std::string>;
using Halves = std::pair<std::string, std::string>;

constexpr std::size_t kMostInBatch = 3;

void require(bool holds, const std::string& problem) {
  if (!holds) throw std::invalid_argument(problem);
}

Halves halves(const std::string& text, char separator) {
  return absl::StrSplit(text, absl::MaxSplits(separator, 1));
}

std::size_t parse_number(const std::string& text, std::size_t least, std::size_t most) {
  std::size_t number = 0;
  require(absl::SimpleAtoi(text, &number) && least <= number && number <= most,
          absl::StrCat("'", text, "' is no number from ", least, " to ", most));
  return number;
}

std::size_t parse_channel(const std::string& name, const Scenario& scenario) {
  const auto channel = name.empty() ? 0 : static_cast<std::size_t>(name[0] - 'a');
  require(name.size() <= 1 && channel < scenario.capacities.size(), "no channel '" + name + "'");
  return channel;
}

Case parse_case(const std::string& text, const Scenario& scenario) {
  const auto [verb, channel] = halves(text, '.');
  require(verb == "send" || verb == "recv", "no operation '" + verb + "'");
  return {parse_channel(channel, scenario), verb == "send"};
}

Call parse_call(const std::string& text, const Scenario& scenario) {
  Call call;
  call.text = text;
  const auto [verb, target] = halves(text, '.');
  call.is_biased = text.starts_with("biased(");
  if ((call.is_biased || text.starts_with("select(")) && text.ends_with(")")) {
    call.verb = Call::Verb::kSelect;
    Words cases = absl::StrSplit(text.substr(7, text.size() - 8), ',');
    if (cases.back() == "timeout") call.patience = Call::Patience::kTimeout;
    if (cases.back() == "default") call.patience = Call::Patience::kNone;
    if (call.patience != Call::Patience::kForever) cases.pop_back();
    require(cases.size() <= kMaxCases, "too many cases in " + text);
    for (const std::string& one : cases) call.cases.push_back(parse_case(one, scenario));
  } else if (verb == "close") {
    call.verb = Call::Verb::kClose;
    call.target = parse_channel(target, scenario);
  } else if (verb == "interrupt") {
    call.verb = Call::Verb::kInterrupt;
    call.target = parse_number(target, 1, scenario.threads);
  } else if (verb == "recv_many") {
    call.cases.push_back({parse_channel(target, scenario), false});
    call.further_parts = kMostInBatch - 1;
  } else if (text == "drop") {
    call.verb = Call::Verb::kDrop;
  } else if (text.starts_with("try_")) {
    call.patience = Call::Patience::kNone;
    call.cases.push_back(parse_case(text.substr(4), scenario));
  } else {
    call.cases.push_back(parse_case(text, scenario));
  }
  return call;
}

void parse_thread(const std::string& text, std::size_t thread, Scenario& scenario) {
  bool is_setup = absl::StrContains(text, ">");
  for (const std::string& word : Words(absl::StrSplit(text, ' ', absl::SkipEmpty()))) {
    if (word == ">") {
      is_setup = false;
      continue;
    }
    const auto [count, calls] =
        absl::StrContains(word, "*") ? halves(word, '*') : Halves("1", word);
    for (std::size_t left = parse_number(count, 1, 1000); left != 0; --left) {
      for (const std::string& one : Words(absl::StrSplit(calls, '+'))) {
        Call call = parse_call(one, scenario);
        call.thread = thread;
        call.is_setup = is_setup;
        scenario.calls.push_back(call);
        call.patience = Call::Patience::kNone;
        call.is_further_part = true;
        const std::size_t parts = std::exchange(call.further_parts, 0);
        scenario.calls.insert(scenario.calls.end(), parts, call);
      }
    }
  }
}

void parse_capacity(const std::string& text, Scenario& scenario) {
  WhenFull policy = WhenFull::kWait;
  if (text.ends_with("old")) policy = WhenFull::kDropOldest;
  if (text.ends_with("new")) policy = WhenFull::kDropNewest;
  scenario.when_full.push_back(policy);
  if (policy != WhenFull::kWait) {
    scenario.capacities.push_back(parse_number(text.substr(0, text.size() - 3), 1, 16));
  } else {
    scenario.capacities.push_back(text == "inf" ? kUnbounded : parse_number(text, 0, 16));
  }
}

Scenario parse_scenario(const Words& capacities, std::string program) {
  Scenario scenario;
  scenario.text = absl::StrJoin(capacities, ",") + ":" + program;
  scenario.strict = program.starts_with(':');
  scenario.freezes = program.starts_with('!');
  if (scenario.strict || scenario.freezes) program.erase(0, 1);
  for (const std::string& capacity : capacities) parse_capacity(capacity, scenario);
  require(!scenario.freezes || capacities.size() == 1, "freezing takes one channel");
  const Words threads = absl::StrSplit(program, '|');
  scenario.threads = threads.size();
  require(capacities.size() <= kMaxChannels, "too many channels");
  require(threads.size() < kMaxThreads, "too many threads");
  for (std::size_t index = 0; index < threads.size(); ++index) {
    parse_thread(threads[index], index + 1, scenario);
  }
  require(!scenario.calls.empty(), "a scenario looks like '0: send | recv'");
  return scenario;
}

class Generator {
 public:
  explicit Generator(std::mt19937_64& random) : random_(random) {}

  Scenario generate() {
    Words capacities;
    for (std::size_t index = 0; index < channels_; ++index) {
      capacities.push_back(pick(
          {"0", "0", "0", "0", "1", "1", "1", "1", "2", "2", "3", "inf", "1old", "2old", "1new"}));
    }
    Words threads;
    for (std::size_t thread = 0; thread < threads_; ++thread) {
      std::string text = below(3) == 0 ? setup() : "";
      for (std::size_t left = 1 + below(3); left != 0; --left) text += " " + call();
      threads.push_back(text);
    }
    return parse_scenario(capacities, absl::StrJoin(threads, " |"));
  }

 private:
  std::size_t below(std::size_t bound) { return random_() % bound; }
  std::string pick(const Words& words) { return words[below(words.size())]; }
  std::string channel() { return below(channels_) == 0 ? "" : ".b"; }
  std::string one_case() {
    const std::string verb = pick({"send", "recv"});
    return verb + channel();
  }

  // Leaves values and dead cells behind, and perhaps the thread parked.
  std::string setup() {
    std::string text;
    for (std::size_t left = below(3); left != 0; --left) {
      absl::StrAppend(&text, " ", 1 + below(6));
      absl::StrAppend(&text, "*select(", one_case(), ",timeout)");
    }
    return text + (below(2) == 0 ? " " + call() : "") + " >";
  }

  std::string call() {
    const std::size_t kind = below(3) == 0 ? favourite_ : below(kKinds);
    if (kind < 7) return one_case();
    if (kind < 10) return "try_" + one_case();
    if (kind < 11) return "close" + channel();
    if (kind < 12) return absl::StrCat("interrupt.", 1 + below(threads_));
    if (kind < 13) return "drop";
    if (kind < 14) return "recv_many" + channel();
    std::string text = below(4) == 0 ? "biased(" : "select(";
    text += kind < 16 ? "send,recv" : one_case();
    for (std::size_t left = below(3); left != 0; --left) text += "," + one_case();
    return text + pick({")", ")", ",timeout)", ",default)"});
  }

  static constexpr std::size_t kKinds = 22;

  std::mt19937_64& random_;
  const std::size_t favourite_ = below(kKinds);  // so that rare kinds of call meet each other
  const std::size_t channels_ = 1 + below(2);
  const std::size_t threads_ = 2 + below(3);
};

}  // namespace

std::vector<Scenario> parse_scenarios(const std::string& line) {
  const auto [channels, program] = halves(line, ':');
  std::vector<Words> choices = {{}};
  for (const std::string& channel : Words(absl::StrSplit(channels, ','))) {
    std::vector<Words> longer;
    for (const Words& choice : choices) {
      for (const std::string& capacity : Words(absl::StrSplit(channel, '/'))) {
        longer.emplace_back(choice).push_back(capacity);
      }
    }
    choices = std::move(longer);
  }
  std::vector<Scenario> scenarios;
  for (const Words& capacities : choices) scenarios.push_back(parse_scenario(capacities, program));
  return scenarios;
}

std::vector<Scenario> all_triples() {
  const Words starts = {
      "0/1,0: >",
      "1,0: send >",
      "0/1,0: select(recv,timeout) select(recv,recv.b) >",
      "0/1,0: try_send 5*select(send,timeout) select(send,recv.b) >",
      "0,0: select(send,recv) >",
  };
  const Words calls = {
      "send",
      "try_send",
      "select(send,timeout)",
      "select(send,send.b,default)",
      "interrupt.1",
      "recv",
      "try_recv",
      "select(recv,timeout)",
      "select(recv,recv.b,default)",
      "drop",
      "close",
      "select(send,recv)",
      "select(recv,send.b)",
  };
  std::vector<Scenario> triples;
  for (const std::string& start : starts) {
    for (auto first = calls.begin(); first != calls.end(); ++first) {
      for (auto second = first; second != calls.end(); ++second) {
        for (auto third = second; third != calls.end(); ++third) {
          std::ranges::move(parse_scenarios(absl::StrJoin({start, *first, *second, *third}, " | ")),
                            std::back_inserter(triples));
        }
      }
    }
  }
  return triples;
}

Scenario generate_scenario(std::mt19937_64& random) { return Generator(random).generate(); }

std::vector<Scenario> smaller_scenarios(const Scenario& scenario) {
  const std::string& text = scenario.text;
  std::vector<Scenario> smaller;
  const auto offer = [&](std::size_t from, std::size_t to, const std::string& replacement) {
    try {
      smaller.push_back(
          parse_scenarios(std::string(text).replace(from, to - from, replacement))[0]);
    } catch (const std::invalid_argument&) {  // most edits are no scenario
    }
  };
  for (std::size_t at = text.find(':'); at < text.size(); ++at) {
    if (text[at] == ' ') offer(at, text.find(' ', at + 1), "");
    if (text[at] == ',') offer(at, text.find_first_of(",)", at + 1), "");
    if (text[at] == '(') offer(at + 1, text.find(',', at) + 1, "");
    if (text[at] == '*') offer(at - 1, at, std::string(1, static_cast<char>(text[at - 1] - 1)));
  }
  std::erase_if(smaller, [&](const Scenario& one) { return one.text.size() > text.size(); });
  return smaller;
}

}  // namespace goro::checker
