#include "failure.h"

#include <cerrno>

#include <absl/strings/cord.h>

#include <goro/net.h>
#include <goro/os.h>

namespace goro::detail {
namespace {

absl::StatusCode code_for_files(int error, absl::StatusCode for_sockets) {
  switch (error) {
    case EEXIST:
      return absl::StatusCode::kAlreadyExists;
    case EISDIR:
    case ENOTDIR:
    case ELOOP:
    case ENOEXEC:
    case ESPIPE:
      return absl::StatusCode::kFailedPrecondition;
    case EROFS:
      return absl::StatusCode::kPermissionDenied;
    case EDQUOT:
    case EFBIG:
      return absl::StatusCode::kResourceExhausted;
    case E2BIG:
    case ENAMETOOLONG:
      return absl::StatusCode::kInvalidArgument;
    default:
      return for_sockets;
  }
}

}  // namespace

absl::Status path_error(std::string_view operation, std::string_view path, int error) {
  if (error == 0) return absl::OkStatus();
  const absl::Status general = to_status(error);
  absl::Status status(code_for_files(error, general.code()),
                      error == kSocketClosed ? "file already closed" : general.message());
  general.ForEachPayload(
      [&](absl::string_view type, const absl::Cord& payload) { status.SetPayload(type, payload); });
  return in_operation(status, operation, "", path);
}

}  // namespace goro::detail

namespace goro::os {

bool is_closed(const absl::Status& status) { return net::is_closed(status); }

int error_number(const absl::Status& status) { return net::error_number(status); }

}  // namespace goro::os
