// The guess at a Content-Type that a handler did not set.
#pragma once

#include <cstddef>
#include <string_view>

namespace goro::detail::http1 {

// How much of a body decides it.
inline constexpr std::size_t kSniffedSize = 512;

// The common cases of the WHATWG's MIME Sniffing standard, which Go follows too.
std::string_view guess_content_type(std::string_view body);

}  // namespace goro::detail::http1
