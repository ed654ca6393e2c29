// The methods of os::File, and the standard streams.

#include <fcntl.h>
#include <unistd.h>

#include <goro/os.h>

#include "failure.h"
#include "open_file.h"

namespace goro::os {
namespace {

using detail::OpenFile;
using detail::Transfer;

absl::Status nil_file() { return absl::FailedPreconditionError("use of nil file"); }

void set_file_deadline(const File& handle, Transfer direction, Clock::time_point time) noexcept {
  if (const auto file = OpenFile::of(handle)) {
    file->descriptor.set_deadline(direction,
                                  time == Clock::time_point() ? detail::kNoDeadline : time);
  }
}

// As in Go, a program that was started with a standard stream closed gets /dev/null there. Its
// first file or socket would otherwise take the number, and all that it prints.
[[gnu::constructor]] void fill_closed_standard_streams() {
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(fd, F_GETFD) >= 0) continue;
    const int null = ::open("/dev/null", O_RDWR);
    if (null > STDERR_FILENO) ::close(null);
  }
}

// Never destroyed, so that fibers can print until the process is gone. Taken for a terminal, it is
// looked at in its first call.
const File& standard_stream(int fd, std::string_view name) {
  return *new File(
      OpenFile::adopt(fd, name, detail::FileKind::kTerminal, OpenFile::Origin::kStandard));
}

}  // namespace

absl::StatusOr<std::size_t> File::read(std::span<char> buffer, std::source_location site) const {
  detail::schedule_point();
  return file_ ? file_->read(buffer, site) : nil_file();
}

absl::Status File::write(std::string_view data, std::source_location site) const {
  const auto file = file_;
  return file ? file->write(data, site) : nil_file();
}

absl::StatusOr<std::size_t> File::read_at(std::span<char> buffer, std::int64_t offset) const {
  detail::schedule_point();
  if (!file_) return nil_file();
  return file_->transfer_at({Transfer::kRead, buffer.data(), buffer.size(), offset});
}

absl::Status File::write_at(std::string_view data, std::int64_t offset) const {
  const auto file = file_;
  detail::schedule_point();
  if (!file) return nil_file();
  return file->transfer_at({Transfer::kWrite, const_cast<char*>(data.data()), data.size(), offset})
      .status();
}

absl::StatusOr<std::int64_t> File::seek(std::int64_t offset, int whence) const {
  if (!file_) return nil_file();
  std::int64_t position = 0;
  const int error = file_->descriptor.use([&](int fd) {
    position = lseek(fd, offset, whence);
    return detail::error_of(position);
  });
  if (error != 0) return detail::path_error("seek", file_->name, error);
  return position;
}

absl::Status File::sync() const {
  const auto file = file_;
  return file ? file->sync() : nil_file();
}

detail::OptionalStatus File::close() const {
  const auto file = file_;
  return file ? file->close() : nil_file();
}

void File::set_deadline(Clock::time_point time) const noexcept {
  const File kept = *this;
  kept.set_read_deadline(time);
  kept.set_write_deadline(time);
}

void File::set_read_deadline(Clock::time_point time) const noexcept {
  set_file_deadline(*this, Transfer::kRead, time);
}

void File::set_write_deadline(Clock::time_point time) const noexcept {
  set_file_deadline(*this, Transfer::kWrite, time);
}

std::string File::name() const { return file_ ? file_->name : ""; }

int File::native_handle() const noexcept { return file_ ? file_->descriptor.number() : -1; }

File std_in() {
  static const File& file = standard_stream(STDIN_FILENO, "/dev/stdin");
  return file;
}

File std_out() {
  static const File& file = standard_stream(STDOUT_FILENO, "/dev/stdout");
  return file;
}

File std_err() {
  static const File& file = standard_stream(STDERR_FILENO, "/dev/stderr");
  return file;
}

}  // namespace goro::os

namespace goro::detail {

absl::Status write_to_std_out(std::string_view text) { return os::std_out().write(text, {}); }

}  // namespace goro::detail
