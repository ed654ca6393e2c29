// What Go's standard library gives the twin: UTF-16 decoding, and splitting at Unicode's spaces.

#pragma once

#include <iconv.h>

#include <cstdint>
#include <cstdio>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>
#include <absl/strings/match.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>
#include <absl/strings/strip.h>

#include "files/files.h"

inline bool is_utf16(absl::string_view bytes) {
  if (absl::StartsWith(bytes, {"\xff\xfe\0\0", 4})) return false;  // UTF-32.
  return absl::StartsWith(bytes, "\xff\xfe") || absl::StartsWith(bytes, "\xfe\xff");
}

// Empty if `bytes` is not valid in the encoding `from`.
inline std::optional<std::string> recode(std::string bytes, const char* from, const char* to) {
  iconv_t converter = iconv_open(to, from);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string text(bytes.size() * 2, '\0');
  char* in = bytes.data();
  char* out = text.data();
  std::size_t unread = bytes.size();
  std::size_t room = text.size();
  iconv(converter, &in, &unread, &out, &room);
  iconv_close(converter);
  if (unread != 0) return std::nullopt;
  text.resize(text.size() - room);
  return text;
}

// Reads UTF-8, or UTF-16 that has a byte-order mark. A binary file gives kInvalidArgument.
inline absl::StatusOr<std::string> read_text(const std::string& path) {
  std::string bytes;
  absl::Status status = files::read(path, [&](absl::string_view block) {
    bytes.append(block.data(), block.size());
    if (absl::StrContains(block, '\0') && !is_utf16(bytes)) {
      return absl::InvalidArgumentError(path + ": skipped: binary, or text to convert to UTF-8");
    }
    return absl::OkStatus();
  });
  if (!status.ok()) return status;
  if (is_utf16(bytes)) {
    if (auto text = recode(std::move(bytes), "UTF-16", "UTF-8")) return *std::move(text);
    return absl::DataLossError(path + ": invalid UTF-16");
  }
  if (!recode(bytes, "UTF-8", "UTF-16LE")) {
    std::fprintf(stderr, "wordcount: %s: not UTF-8, so its words are taken byte for byte\n",
                 path.c_str());
  }
  return std::string(absl::StripPrefix(bytes, "\ufeff"));
}

// Go's strings.Fields.
inline std::vector<std::string> fields(std::string text) {
  for (const char* space : {"\xc2\x85", "\u00a0", "\u1680", "\u2000", "\u2001", "\u2002", "\u2003",
                            "\u2004", "\u2005", "\u2006", "\u2007", "\u2008", "\u2009", "\u200a",
                            "\u2028", "\u2029", "\u202f", "\u205f", "\u3000"}) {
    absl::StrReplaceAll({{space, " "}}, &text);
  }
  return absl::StrSplit(text, absl::ByAnyChar(" \t\n\v\f\r"), absl::SkipEmpty());
}
