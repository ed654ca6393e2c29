// Small programs whose exit status and output the Python beside them checks: `scenarios NAME ...`.
#pragma once

#include <map>
#include <span>
#include <string_view>

namespace goro::test {

using Arguments = std::span<char* const>;
using Scenarios = std::map<std::string_view, void (*)(Arguments)>;

Scenarios exit_scenarios();
Scenarios signal_scenarios();
Scenarios stack_scenarios();

}  // namespace goro::test
