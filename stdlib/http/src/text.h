// The classes of characters in HTTP, and small helpers for text.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>

namespace goro::detail::http1 {

// absl::StrCat for std::string_view, which not every Abseil takes.
inline absl::string_view piece(std::string_view text) { return {text.data(), text.size()}; }

inline bool is_alphanumeric(char c) { return absl::ascii_isalnum(static_cast<unsigned char>(c)); }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_control(char c) { return static_cast<unsigned char>(c) < ' ' || c == '\x7f'; }
inline bool is_one_of(char c, std::string_view set) { return set.find(c) != set.npos; }
inline char to_lower(char c) { return absl::ascii_tolower(static_cast<unsigned char>(c)); }

inline bool same_ignoring_case(std::string_view a, std::string_view b) {
  return std::ranges::equal(a, b, [](char x, char y) { return to_lower(x) == to_lower(y); });
}

// A method or a header's name.
inline bool is_token(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, [](char c) {
    return is_alphanumeric(c) || is_one_of(c, "-!#$%&'*+.^_`|~");
  });
}

inline bool is_forbidden_in_value(char c) { return is_control(c) && c != '\t'; }

// A host and port.
inline bool is_host(std::string_view text) {
  return std::ranges::all_of(
      text, [](char c) { return is_alphanumeric(c) || is_one_of(c, ".:-_~[]%!$&'()*+,;="); });
}

inline std::string_view without_port(std::string_view host) {
  const std::size_t last = host.find_last_of(":]");
  return last != host.npos && host[last] == ':' ? host.substr(0, last) : host;
}

// Takes the text up to the first `separator` off `rest`, and drops the separator.
inline std::string_view take_until(std::string_view& rest, char separator) {
  const std::string_view taken = rest.substr(0, rest.find(separator));
  rest.remove_prefix(std::min(taken.size() + 1, rest.size()));
  return taken;
}

inline std::string_view trim_blanks(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

// Whether a list such as "keep-alive, Upgrade" has `token`.
inline bool lists_token(std::string_view list, std::string_view token) {
  while (!list.empty()) {
    if (same_ignoring_case(trim_blanks(take_until(list, ',')), token)) return true;
  }
  return false;
}

// For a message: in quotes, and on one line whatever it holds.
std::string in_quotes(std::string_view text);

// Escapes what cannot stand in a path or query, and keeps the escapes that it has.
std::string escape_leftovers(std::string_view text);

// Escapes a decoded path, whose slashes stay.
std::string escape_segments(std::string_view path);

// Resolves the "." and ".." of a path that starts with a slash.
std::string without_dot_segments(std::string_view path);

}  // namespace goro::detail::http1
