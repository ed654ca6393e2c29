// URLs, queries and their escapes, after RFC 3986.

#include <algorithm>
#include <charconv>
#include <map>

#include <absl/strings/escaping.h>

#include <goro/http/fields.h>
#include <goro/http/url.h>

#include "text.h"

namespace goro::detail::http1 {
namespace {

// Letters, digits and "-._~" are always kept.
std::string escape_except(std::string_view text, std::string_view kept) {
  constexpr std::string_view kHexDigits = "0123456789ABCDEF";
  std::string escaped;
  for (const char c : text) {
    if (is_alphanumeric(c) || is_one_of(c, "-._~") || is_one_of(c, kept)) {
      escaped += c;
    } else {
      const auto byte = static_cast<unsigned char>(c);
      escaped += {'%', kHexDigits[byte / 16], kHexDigits[byte % 16]};
    }
  }
  return escaped;
}

absl::StatusOr<std::string> unescape(std::string_view text, char meaning_of_plus) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '%') {
      plain += text[i] == '+' ? meaning_of_plus : text[i];
      continue;
    }
    const std::string_view digits = text.substr(i + 1, 2);
    unsigned char byte = 0;
    const char* end = std::from_chars(digits.data(), digits.data() + digits.size(), byte, 16).ptr;
    if (end - digits.data() != 2) {
      return absl::InvalidArgumentError("invalid URL escape " + in_quotes(text.substr(i, 3)));
    }
    plain += static_cast<char>(byte);
    i += 2;
  }
  return plain;
}

bool is_scheme(std::string_view text) {
  return !text.empty() && absl::ascii_isalpha(static_cast<unsigned char>(text[0])) &&
         std::ranges::all_of(text,
                             [](char c) { return is_alphanumeric(c) || is_one_of(c, "+-."); });
}

bool is_url_host(std::string_view host) {
  std::string_view name = without_port(host);
  const std::string_view port = host.substr(std::min(name.size() + 1, host.size()));
  const bool bracketed = name.starts_with('[') && name.ends_with(']');
  if (bracketed) name = name.substr(1, name.size() - 2);
  return is_host(name) && name.find_first_of(bracketed ? "[]" : "[]:%") == name.npos &&
         std::ranges::all_of(port, is_digit);
}

// Takes what follows the first `mark` off `text`.
std::string_view take_after(std::string_view& text, char mark) {
  std::string_view rest = text;
  text = take_until(rest, mark);
  return rest;
}

}  // namespace

std::string in_quotes(std::string_view text) {
  return absl::StrCat("\"", absl::CHexEscape(piece(text)), "\"");
}

std::string escape_leftovers(std::string_view text) {
  return escape_except(text, "%/?:@!$&'()*+,;=[]");
}

std::string escape_segments(std::string_view path) { return escape_except(path, "/$&+,:;=@"); }

std::string without_dot_segments(std::string_view path) {
  std::string result;
  while (!path.empty()) {
    const std::string_view segment = path.substr(0, path.find('/', 1));
    path.remove_prefix(segment.size());
    if (segment != "/." && segment != "/..") {
      result += segment;
      continue;
    }
    if (segment == "/.." && !result.empty()) result.erase(result.rfind('/'));
    if (path.empty()) result += '/';
  }
  return result;
}

}  // namespace goro::detail::http1

namespace goro::http {

absl::StatusOr<Url> Url::parse(std::string_view text) {
  namespace http1 = detail::http1;
  if (std::ranges::any_of(text, http1::is_control)) {
    return absl::InvalidArgumentError("invalid control character in URL");
  }
  Url url;
  url.fragment = http1::escape_leftovers(http1::take_after(text, '#'));
  url.query = http1::escape_leftovers(http1::take_after(text, '?'));
  if (const std::size_t end = text.find_first_of(":/"); end != text.npos && text[end] == ':') {
    const std::string_view scheme = http1::take_until(text, ':');
    if (!http1::is_scheme(scheme)) return absl::InvalidArgumentError("missing protocol scheme");
    url.scheme = absl::AsciiStrToLower(http1::piece(scheme));
  }
  if (text.starts_with("//")) {
    std::string_view host = text.substr(2, text.find('/', 2) - 2);
    text.remove_prefix(2 + host.size());
    if (const std::size_t at = host.rfind('@'); at != host.npos) {
      url.userinfo = http1::escape_except(host.substr(0, at), "%:!$&'()*+,;=");
      host.remove_prefix(at + 1);
    }
    if (!http1::is_url_host(host)) {
      return absl::InvalidArgumentError("invalid host " + http1::in_quotes(host));
    }
    url.host = host;
  }
  url.path = http1::escape_leftovers(text);
  for (const std::string* part : {&url.userinfo, &url.path}) {
    if (const auto plain = path_unescape(*part); !plain.ok()) return plain.status();
  }
  return url;
}

absl::StatusOr<Url> Url::resolve(std::string_view reference) const {
  absl::StatusOr<Url> url = parse(reference);
  if (!url.ok()) return url;
  if (url->scheme.empty() && !reference.starts_with("//")) {
    url->userinfo = userinfo;
    url->host = host;
    if (url->path.empty()) {
      url->path = path;
      if (!reference.starts_with('?')) url->query = query;
    } else if (!url->path.starts_with('/')) {
      url->path.insert(0, path.empty() ? "/" : path.substr(0, path.rfind('/') + 1));
    }
  }
  if (url->scheme.empty()) url->scheme = scheme;
  if (url->path.starts_with('/')) url->path = detail::http1::without_dot_segments(url->path);
  return url;
}

std::string Url::to_string() const {
  std::string text;
  if (!scheme.empty()) absl::StrAppend(&text, scheme, ":");
  if (!host.empty() || (!scheme.empty() && path.starts_with('/'))) {
    absl::StrAppend(&text, "//", userinfo, userinfo.empty() ? "" : "@", host);
    if (!path.empty() && !path.starts_with('/')) text += '/';
  } else if (path.starts_with("//")) {
    text += "/.";  // or the first segment would be read as a host
  }
  text += path;
  if (!query.empty()) absl::StrAppend(&text, "?", query);
  if (!fragment.empty()) absl::StrAppend(&text, "#", fragment);
  return text;
}

std::string path_escape(std::string_view text) {
  return detail::http1::escape_except(text, "$&+:=@");
}

std::string query_escape(std::string_view text) {
  std::string escaped = detail::http1::escape_except(text, " ");
  std::ranges::replace(escaped, ' ', '+');
  return escaped;
}

absl::StatusOr<std::string> path_unescape(std::string_view text) {
  return detail::http1::unescape(text, '+');
}

absl::StatusOr<std::string> query_unescape(std::string_view text) {
  return detail::http1::unescape(text, ' ');
}

Values Values::parse(std::string_view query) {
  Values parsed;
  while (!query.empty()) {
    std::string_view pair = detail::http1::take_until(query, '&');
    if (pair.empty() || detail::http1::is_one_of(';', pair)) continue;
    const auto name = query_unescape(detail::http1::take_until(pair, '='));
    const auto value = query_unescape(pair);
    if (name.ok() && value.ok()) parsed.add(*name, *value);
  }
  return parsed;
}

std::string Values::encode() const {
  std::multimap<std::string_view, std::string_view> sorted;
  for (const auto& [name, value] : *this) sorted.emplace(name, value);
  std::string query;
  for (const auto& [name, value] : sorted) {
    absl::StrAppend(&query, query.empty() ? "" : "&", query_escape(name), "=", query_escape(value));
  }
  return query;
}

}  // namespace goro::http
