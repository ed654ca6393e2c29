#include "sniff.h"

#include <algorithm>
#include <array>

#include "text.h"

namespace goro::detail::http1 {
namespace {

struct Signature {
  std::string_view start;
  std::string_view type;
};

constexpr auto kSignatures = std::to_array<Signature>({
    {"%PDF-", "application/pdf"},
    {"GIF87a", "image/gif"},
    {"GIF89a", "image/gif"},
    {"PK\x03\x04", "application/zip"},
    {"\x1f\x8b\x08", "application/x-gzip"},
    {"\x89PNG\r\n\x1a\n", "image/png"},
    {"\xff\xd8\xff", "image/jpeg"},
});

// `markup` is what follows a "<".
bool opens_html(std::string_view markup) {
  const std::size_t end = markup.find_first_of(" >");
  if (end == markup.npos) return false;
  return same_ignoring_case(markup.substr(0, markup.find_first_of(" >", end + 1)),
                            "!doctype html") ||
         lists_token("!--,a,b,body,br,div,font,h1,head,html,iframe,p,script,style,table,title",
                     markup.substr(0, end));
}

bool is_binary(char c) { return is_control(c) && !is_one_of(c, "\t\n\f\r\x1b\x7f"); }

}  // namespace

std::string_view guess_content_type(std::string_view body) {
  body = body.substr(0, kSniffedSize);
  for (const auto& [start, type] : kSignatures) {
    if (body.starts_with(start)) return type;
  }
  body.remove_prefix(std::min(body.find_first_not_of(" \t\n\f\r"), body.size()));
  if (body.starts_with("<?xml")) return "text/xml; charset=utf-8";
  if (body.starts_with('<') && opens_html(body.substr(1))) return "text/html; charset=utf-8";
  return std::ranges::any_of(body, is_binary) ? "application/octet-stream"
                                              : "text/plain; charset=utf-8";
}

}  // namespace goro::detail::http1
