// Tells a runtime that somebody waits for a descriptor.
#include <goro/detail/poller.h>
#include <goro/detail/services.h>

#include "fiber/runtime.h"
#include "os/sanitizer_support.h"

namespace goro::detail {
namespace {

Runtime& runtime_for(PollInterest::Scope scope) noexcept {
  if (in_simulation()) fatal("descriptors and signals cannot be used inside simulate()");
  return scope == PollInterest::Scope::kWait ? current_runtime() : default_runtime();
}

}  // namespace

PollInterest::PollInterest(Scope scope) noexcept : runtime_(runtime_for(scope)) {
  const SchedulerCode unobserved;
  runtime_.change_poll_interest(1);
}

PollInterest::~PollInterest() {
  const SchedulerCode unobserved;
  runtime_.change_poll_interest(-1);
}

}  // namespace goro::detail
