// Quoting for JSON.
#pragma once

#include <string>
#include <string_view>

namespace goro::detail {

// `text` in quotes. JSON must be UTF-8, so each byte that is not becomes U+FFFD.
std::string json_string(std::string_view text);

}  // namespace goro::detail
