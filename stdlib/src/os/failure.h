#pragma once

#include <string_view>

#include <absl/status/status.h>

#include "../net/error.h"

namespace goro::detail {

// An error as in net/error.h, worded as Go's os.PathError: "open a.txt: permission denied". OK
// for 0.
absl::Status path_error(std::string_view operation, std::string_view path, int error);

}  // namespace goro::detail
