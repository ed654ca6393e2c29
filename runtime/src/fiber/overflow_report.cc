#include "fiber/overflow_report.h"

#include <array>

#include <absl/strings/str_format.h>

#include "fiber/fiber_state.h"
#include "os/fatal.h"

namespace goro::detail {

void report_overflow(const FiberState& fiber) noexcept {
  std::array<char, 1024> report = {};
  const bool named = fiber.name != nullptr;
  absl::SNPrintF(report.data(), report.size(),
                 "goro: fatal: stack overflow in fiber %d%s%.200s%s, spawned at %.400s:%d\n"
                 "Its stack is %d KiB. Raise FiberOptions::stack_size for this fiber, or "
                 "Options::stack_size for all.\n",
                 fiber.id, named ? " \"" : "", named ? fiber.name->c_str() : "", named ? "\"" : "",
                 fiber.spawn_site.file_name(), fiber.spawn_site.line(), fiber.stack_size() / 1024);
  write_to_stderr(report.data());
  exit_after_report();
}

}  // namespace goro::detail
