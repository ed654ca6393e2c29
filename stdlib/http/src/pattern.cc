#include "pattern.h"

#include <algorithm>
#include <utility>

#include <goro/http/url.h>

#include "text.h"

namespace goro::detail::http1 {
namespace {

// How the requests that one pattern matches compare with those of another.
struct Comparison {
  bool disjoint = false;
  bool first_has_more = false;
  bool second_has_more = false;
};

void compare_methods(std::string_view first, std::string_view second, Comparison& result) {
  const auto covers = [](std::string_view wide, std::string_view narrow) {
    return wide.empty() || (wide == "GET" && narrow == "HEAD");
  };
  if (first == second) return;
  result.first_has_more |= covers(first, second);
  result.second_has_more |= covers(second, first);
  result.disjoint |= !covers(first, second) && !covers(second, first);
}

void compare_paths(const Pattern& first, const Pattern& second, Comparison& result) {
  using enum Pattern::Kind;
  for (std::size_t i = 0; i < std::min(first.segments.size(), second.segments.size()); ++i) {
    const Pattern::Segment& a = first.segments[i];
    const Pattern::Segment& b = second.segments[i];
    result.first_has_more |= a.kind > b.kind;
    result.second_has_more |= b.kind > a.kind;
    if (a.kind == kRest || b.kind == kRest) return;
    // A kOne has a name, so an empty text is an empty literal, which it does not match.
    result.disjoint |= a.kind == kLiteral && b.kind == kLiteral ? a.text != b.text
                                                                : a.text.empty() || b.text.empty();
  }
  result.disjoint |= first.segments.size() != second.segments.size();
}

bool is_wildcard_name(std::string_view name) {
  return !name.empty() && !is_digit(name[0]) &&
         std::ranges::all_of(name, [](char c) { return is_alphanumeric(c) || c == '_'; });
}

absl::StatusOr<Pattern::Segment> parse_segment(std::string_view text, bool is_last) {
  using enum Pattern::Kind;
  if (text.empty()) return Pattern::Segment{kRest, ""};
  if (!is_one_of('{', text)) {
    return Pattern::Segment{kLiteral, http::path_unescape(text).value_or(std::string(text))};
  }
  if (!text.starts_with('{') || !text.ends_with('}')) {
    return absl::InvalidArgumentError("a wildcard must be a whole segment");
  }
  std::string_view name = text.substr(1, text.size() - 2);
  const bool is_rest = name.ends_with("...");
  if ((is_rest || name == "$") && !is_last) {
    return absl::InvalidArgumentError(absl::StrCat(piece(text), " not at end"));
  }
  if (name == "$") return Pattern::Segment{kLiteral, ""};
  if (is_rest) name.remove_suffix(3);
  if (!is_wildcard_name(name)) {
    return absl::InvalidArgumentError("bad wildcard name " + in_quotes(name));
  }
  return Pattern::Segment{is_rest ? kRest : kOne, std::string(name)};
}

}  // namespace

absl::StatusOr<Pattern> Pattern::parse(std::string_view text) {
  Pattern pattern;
  pattern.text = text;
  if (const std::size_t blank = text.find_first_of(" \t"); blank != text.npos) {
    pattern.method = text.substr(0, blank);
    if (blank != 0 && !is_token(pattern.method)) {
      return absl::InvalidArgumentError("invalid method " + in_quotes(pattern.method));
    }
    text = trim_blanks(text.substr(blank));
  }
  if (!is_one_of('/', text)) return absl::InvalidArgumentError("host/path missing /");
  if (!is_clean_path(text.substr(text.find('/')))) {
    return absl::InvalidArgumentError("an unclean path can never match");
  }
  pattern.host = absl::AsciiStrToLower(piece(take_until(text, '/')));
  if (!is_host(pattern.host)) return absl::InvalidArgumentError("bad host (missing initial /?)");

  for (bool is_last = false; !is_last;) {
    is_last = !is_one_of('/', text);
    absl::StatusOr<Segment> segment = parse_segment(take_until(text, '/'), is_last);
    if (!segment.ok()) return segment.status();
    for (const Segment& earlier : pattern.segments) {
      if (earlier.kind != Kind::kLiteral && segment->kind != Kind::kLiteral &&
          earlier.text == segment->text) {
        return absl::InvalidArgumentError("duplicate wildcard name " + in_quotes(earlier.text));
      }
    }
    pattern.segments.push_back(*std::move(segment));
  }
  return pattern;
}

bool Pattern::conflicts_with(const Pattern& other) const {
  Comparison result = {.disjoint = host != other.host};
  compare_methods(method, other.method, result);
  compare_paths(*this, other, result);
  return !result.disjoint && result.first_has_more == result.second_has_more;
}

std::string clean_path(std::string_view path) {
  std::string single_slashes = "/";
  for (const char c : path) {
    if (c != '/' || single_slashes.back() != '/') single_slashes += c;
  }
  std::string clean = without_dot_segments(single_slashes);
  if (clean.size() > 1 && clean.back() == '/' && !path.ends_with('/')) clean.pop_back();
  return clean;
}

bool is_clean_path(std::string_view path) {
  if (!path.starts_with('/') || path.find("//") != path.npos) return false;
  return path.find("/.") == path.npos || clean_path(path) == path;
}

}  // namespace goro::detail::http1
