#include "debug/wording.h"

#include <cxxabi.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cstdlib>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include <absl/debugging/symbolize.h>
#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

namespace goro::detail {
namespace {

bool is_plumbing(const std::string& function) {
  constexpr std::array kPrefixes = {"goro::detail::", "goro::run_main<", "goro_enter_by_jump",
                                    "std::__invoke",  "std::__apply",    "std::apply<"};
  return std::any_of(kPrefixes.begin(), kPrefixes.end(),
                     [&](const char* prefix) { return absl::StartsWith(function, prefix); });
}

// The qualified name that a mangled one begins with, for forms that are newer than the demanglers.
std::string leading_name(const std::string& mangled) {
  std::string_view rest = mangled;
  rest.remove_prefix(std::min(rest.find_first_not_of("_ZNKL"), rest.size()));
  std::vector<std::string_view> parts;
  if (rest.starts_with("St")) {
    parts.emplace_back("std");
    rest.remove_prefix(2);
  }
  for (;;) {
    std::size_t length = 0;
    rest.remove_prefix(static_cast<std::size_t>(
        std::from_chars(rest.data(), rest.data() + rest.size(), length).ptr - rest.data()));
    if (length == 0 || length > rest.size()) break;
    parts.push_back(rest.substr(0, length));
    rest.remove_prefix(length);
  }
  if (parts.empty()) return mangled;
  std::string name(parts.front());
  for (const std::string_view part : std::span(parts).subspan(1)) name.append("::").append(part);
  return name + (rest.starts_with('I') ? "<>()" : "()");
}

}  // namespace

std::string place_text(std::source_location site) {
  if (site.line() == 0) return "an unknown place";
  return absl::StrCat(site.file_name(), ":", site.line());
}

std::string fiber_title(const FiberState& fiber) {
  if (fiber.name == nullptr) return absl::StrCat("fiber ", fiber.id);
  return absl::StrCat("fiber ", fiber.id, " \"", *fiber.name, "\"");
}

std::string rough_time(Clock::duration time) {
  const double seconds = std::chrono::duration<double>(time).count();
  if (seconds < 0.1) return "under 0.1 s";
  if (seconds < 2) return absl::StrFormat("about %.1f s", seconds);
  if (seconds < 120) return absl::StrFormat("about %.0f s", seconds);
  if (seconds < 7200) return absl::StrFormat("about %.0f min", seconds / 60);
  return absl::StrFormat("about %.0f h", seconds / 3600);
}

std::string demangled(const char* name) {
  const std::unique_ptr<char, void (*)(void*)> result(
      abi::__cxa_demangle(name, nullptr, nullptr, nullptr), std::free);
  return result != nullptr ? result.get() : name;
}

std::string Symbolizer::lines(const Backtrace& backtrace) {
  std::string text;
  for (void* address : backtrace.frames()) {
    const std::string& name = symbol(address);
    // The user's function is often inlined into the one that starts its fiber.
    if (absl::StrContains(name, "goro::detail::make_task") ||
        absl::StrContains(name, "goro::detail::make_main_call")) {
      absl::StrAppendFormat(&text, "    %p (the fiber's function)\n", address);
      break;
    }
    if (!is_plumbing(name)) absl::StrAppendFormat(&text, "    %p %s\n", address, name);
  }
  return text;
}

const std::string& Symbolizer::symbol(void* address) {
  std::string& name = symbols_[address];
  if (name.empty()) {
    std::array<char, 512> buffer = {};
    name = absl::Symbolize(address, buffer.data(), buffer.size()) ? buffer.data() : "(unknown)";
    // Abseil's demangler gives up on some names.
    if (absl::StartsWith(name, "_Z")) name = demangled(name.c_str());
    if (absl::StartsWith(name, "_Z")) name = leading_name(name);
  }
  return name;
}

}  // namespace goro::detail
