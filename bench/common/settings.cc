#include "common/settings.h"

#include <charconv>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <sstream>
#include <system_error>

namespace bench {
namespace {

template <class Number>
Number parse_number(std::string_view text) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || end != text.end()) refuse("not a number: " + std::string(text));
  return number;
}

}  // namespace

void refuse(const std::string& reason) {
  std::cerr << reason << '\n';
  std::_Exit(2);
}

Settings::Settings(std::span<char* const> arguments) {
  if (arguments.size() < 2) {
    refuse("arguments: ROW [WORKERS] [SETTING=NUMBER ...]; the rows are in " BENCH_ROWS_PATH);
  }
  row_ = arguments[1];
  read_row();
  for (const std::string_view argument : arguments.subspan(2)) {
    if (argument.find('=') == std::string_view::npos) {
      workers_ = parse_number<int>(argument);
    } else {
      assign(argument, /*may_be_new=*/false);
    }
  }
  if (workers_ < 1) refuse("WORKERS must be at least 1");
}

void Settings::read_row() {
  std::ifstream rows(BENCH_ROWS_PATH);
  if (!rows) refuse("cannot read " BENCH_ROWS_PATH);
  for (std::string line; std::getline(rows, line);) {
    std::istringstream words(line);
    std::string name;
    words >> name >> workload_;
    const bool is_defaults = name == "defaults";
    if (!is_defaults && name != row_) continue;
    for (std::string word; words >> word;) assign(word, is_defaults);
    if (!is_defaults) return;
  }
  refuse("no row " + row_ + " in " BENCH_ROWS_PATH);
}

void Settings::assign(std::string_view assignment, bool may_be_new) {
  const std::size_t equals = assignment.find('=');
  const std::string name(assignment.substr(0, equals));
  if (!may_be_new && !values_.contains(name)) refuse("no setting " + name);
  values_[name] = parse_number<std::uint64_t>(assignment.substr(equals + 1));
}

std::uint64_t Settings::get(std::string_view name) const {
  const auto found = values_.find(name);
  if (found == values_.end()) refuse("no setting " + std::string(name));
  return found->second;
}

std::uint64_t Settings::positive(std::string_view name) const {
  const std::uint64_t value = get(name);
  if (value == 0) refuse(std::string(name) + " must be at least 1");
  return value;
}

Settings Settings::with_size(std::uint64_t size) const {
  Settings resized = *this;
  resized.values_["n"] = size;
  return resized;
}

}  // namespace bench
