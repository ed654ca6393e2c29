#include "error.h"

#include <cerrno>
#include <string>
#include <system_error>

#include <absl/strings/ascii.h>
#include <absl/strings/cord.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>

#include <goro/net.h>

namespace goro::detail {
namespace {

constexpr char kPayloadName[] = "goro.net/error";

absl::StatusCode code_of_errno(int error) {
  switch (error) {
    case EMFILE:
    case ENFILE:
    case ENOBUFS:
    case ENOMEM:
    case ENOSPC:
      return absl::StatusCode::kResourceExhausted;
    case EACCES:
    case EPERM:
      return absl::StatusCode::kPermissionDenied;
    case EADDRINUSE:
      return absl::StatusCode::kAlreadyExists;
    case ENOENT:
      return absl::StatusCode::kNotFound;
    case EBADF:
    case EINVAL:
    case EMSGSIZE:
      return absl::StatusCode::kInvalidArgument;
    default:
      return absl::StatusCode::kUnavailable;
  }
}

absl::Status describe(int error) {
  switch (error) {
    case kSocketClosed:
      return absl::FailedPreconditionError("use of closed network connection");
    case kNilSocket:
      return absl::FailedPreconditionError("use of nil network connection");
    case kDeadlinePassed:
      return absl::DeadlineExceededError("i/o timeout");
    case kContextCancelled:
      return absl::CancelledError("operation was canceled");
    case kCutShort:
      return absl::CancelledError("interrupted part-way");
    case kEndedEarly:
      return absl::OutOfRangeError("unexpected EOF");
    case kSimulated:
      return absl::FailedPreconditionError(
          "real sockets and descriptors cannot be used inside goro::simulate");
    case kLeftSimulation:
      return absl::FailedPreconditionError(
          "a socket made inside goro::simulate cannot be used outside that run");
    default:
      std::string message = std::generic_category().message(error);
      message[0] = absl::ascii_tolower(static_cast<unsigned char>(message[0]));
      return {code_of_errno(error), message};
  }
}

int error_in(const absl::Status& status) {
  const auto payload = status.GetPayload(kPayloadName);
  int error = 0;
  return payload && absl::SimpleAtoi(std::string(*payload), &error) ? error : 0;
}

}  // namespace

[[gnu::noinline]] int last_error() noexcept {
  asm volatile("" ::: "memory");  // keeps link-time optimisation from merging two calls
  return errno;
}

absl::Status to_status(int error) {
  if (error == 0) return absl::OkStatus();
  absl::Status status = describe(error);
  status.SetPayload(kPayloadName, absl::Cord(absl::AlphaNum(error).Piece()));
  return status;
}

absl::Status in_operation(const absl::Status& status, std::string_view operation,
                          std::string_view network, std::string_view address) {
  if (status.ok()) return status;
  std::string message(operation);
  for (const std::string_view word : {network, address}) {
    if (!word.empty()) message.append(" ").append(word);
  }
  absl::Status result(status.code(), message + ": " + std::string(status.message()));
  if (auto payload = status.GetPayload(kPayloadName)) result.SetPayload(kPayloadName, *payload);
  return result;
}

}  // namespace goro::detail

namespace goro::net {

bool is_closed(const absl::Status& status) {
  return detail::error_in(status) == detail::kSocketClosed;
}

int error_number(const absl::Status& status) {
  const int error = detail::error_in(status);
  return error > 0 ? error : 0;
}

}  // namespace goro::net
