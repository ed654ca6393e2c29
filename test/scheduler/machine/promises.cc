#include "machine/promises.h"

#include <string>
#include <vector>

#include "engine/scheduler.h"

namespace goro::machine {
namespace {

struct OpenPromise {
  Promise id;
  const char* failure;
  Time due;
};

std::vector<OpenPromise> open_promises;
std::size_t promises_made = 0;
Duration usual_patience;
Duration patience_after_stale_load;

}  // namespace

Promise promise(const char* failure, Time due) {
  const Promise id{++promises_made};
  if (checker::running.traced)
    note("PROMISE " + std::to_string(promises_made) + " of no " + failure);
  open_promises.push_back({id, failure, due});
  return id;
}

void keep(Promise promise) {
  if (checker::running.traced) note("KEEPS " + std::to_string(static_cast<std::size_t>(promise)));
  std::erase_if(open_promises, [&](const OpenPromise& open) { return open.id == promise; });
}

void set_patience(Duration usual, Duration after_stale_load) {
  usual_patience = usual;
  patience_after_stale_load = after_stale_load;
}

void reset_promises() {
  open_promises.clear();
  promises_made = 0;
}

void check_promises() {
  const Duration patience =
      checker::running.read_stale ? patience_after_stale_load : usual_patience;
  for (const OpenPromise& open : open_promises) {
    if (now() - open.due <= patience + stalled_since(open.due)) continue;
    fail(std::string(open.failure) + ": promise " +
         std::to_string(static_cast<std::size_t>(open.id)) + " is open after " +
         std::to_string((now() - open.due) / std::chrono::microseconds(1)) + " us");
  }
}

}  // namespace goro::machine
