// What Go's standard library gives the twin: UTF-16 decoding, and splitting at Unicode's spaces.

#pragma once

#include <iconv.h>

#include <cerrno>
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

inline absl::StatusOr<std::string> decode_utf16(const std::string& path, std::string bytes) {
  iconv_t decoder = iconv_open("UTF-8", "UTF-16");
  if (reinterpret_cast<std::intptr_t>(decoder) == -1) return absl::ErrnoToStatus(errno, path);
  std::string text(bytes.size() * 2, '\0');
  char* in = bytes.data();
  char* out = text.data();
  std::size_t unread = bytes.size();
  std::size_t room = text.size();
  iconv(decoder, &in, &unread, &out, &room);
  iconv_close(decoder);
  if (unread != 0) return absl::DataLossError(path + ": invalid UTF-16");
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
  if (is_utf16(bytes)) return decode_utf16(path, std::move(bytes));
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
