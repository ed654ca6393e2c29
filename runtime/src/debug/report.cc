#include "debug/report.h"

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <tuple>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include <goro/defer.h>

#include "fiber/context_switch.h"
#include "fiber/thread_state.h"
#include "memory/stack_pool.h"

namespace goro::detail {
namespace {

// The unwinder runs on the stack that it walks.
constexpr std::ptrdiff_t kUnwinderStackBytes = 6 * 1024L;

// How many of a kind are spelled out: the fibers of a cycle or at one place, and culprits.
constexpr std::size_t kMostInFull = 8;
constexpr std::size_t kMostNamed = 3;
constexpr std::size_t kMostCases = 32;
// In a longer list even two fibers at one place are a crowd.
constexpr std::size_t kLongList = 64;

// The lines come first, as they are the quickest to tell apart.
auto whereabouts(const Sighting& seen) {
  const std::source_location wait = seen.reason.site;
  const std::source_location spawn = seen.fiber->spawn_site;
  return std::tuple(wait.line(), spawn.line(), seen.state,
                    std::string_view(seen.reason.what != nullptr ? seen.reason.what : ""),
                    std::string_view(wait.file_name()), std::string_view(spawn.file_name()));
}
using Whereabouts = decltype(whereabouts(Sighting()));

// Sorts `items` into lists with equal keys, in the order in which the keys first appear.
template <class Item, class KeyOf>
std::vector<std::vector<Item>> group_by(std::span<const Item> items, KeyOf key_of) {
  std::vector<std::vector<Item>> groups;
  std::map<decltype(key_of(items.front())), std::size_t> positions;
  for (const Item& item : items) {
    const auto [entry, is_new] = positions.try_emplace(key_of(item), groups.size());
    if (is_new) groups.emplace_back();
    groups[entry->second].push_back(item);
  }
  return groups;
}

template <class NameOf>
std::string name_a_few(std::span<const Sighting* const> fibers, NameOf name_of) {
  std::string text;
  for (const Sighting* seen : fibers.first(std::min(fibers.size(), kMostNamed))) {
    absl::StrAppend(&text, text.empty() ? "" : ", ", name_of(*seen));
  }
  if (fibers.size() <= kMostNamed) return text;
  return absl::StrCat(text, " and ", fibers.size() - kMostNamed, " more");
}

bool has_object(const WaitReason& reason) noexcept {
  return reason.object != nullptr && reason.part == nullptr;
}

std::string subject_of(const WaitReason& reason) {
  return has_object(reason) ? absl::StrFormat("%s on %p", reason.what, reason.object) : reason.what;
}

std::string status_of(const Sighting& seen, const std::string& subject) {
  switch (seen.state) {
    case Sighting::State::kWaiting:
      return absl::StrCat("waiting in ", subject, " at ", place_text(seen.reason.site));
    case Sighting::State::kRunnable:
      return "runnable";
    case Sighting::State::kNotStarted:
      return "not started";
    case Sighting::State::kRunning:
      break;
  }
  return "running";
}

std::string case_lines(const WaitReason& reason) {
  std::string text;
  for (std::size_t index = 0; reason.part != nullptr; ++index) {
    const WaitReason part = reason.part(reason.object, index);
    if (part.what == nullptr) break;
    if (index == kMostCases) return text + "  and more cases\n";
    absl::StrAppend(&text, "  case ", index, ": ", subject_of(part), "\n");
  }
  return text;
}

}  // namespace

struct Report::Portrait {
  Sighting seen;
  std::string cases;
  Backtrace backtrace;
};

void Report::add_paragraph(std::string_view lines) {
  if (!text_.empty()) text_ += '\n';
  text_ += lines;
}

void Report::add_cycles(const std::vector<Cycle>& cycles) {
  const auto shape = [](const Cycle& cycle) {
    std::vector<Whereabouts> places;
    for (const Sighting* seen : cycle.fibers) places.push_back(whereabouts(*seen));
    std::sort(places.begin(), places.end());
    places.erase(std::unique(places.begin(), places.end()), places.end());
    return places;
  };
  for (const auto& alike : group_by(std::span(cycles), shape)) {
    add_cycle(alike.front(), alike.size() - 1);
  }
}

void Report::add_cycle(const Cycle& cycle, std::size_t others_like_it) {
  const std::size_t size = cycle.fibers.size();
  std::string text = size == 1
                         ? "cycle of 1 fiber, which waits for itself"
                         : absl::StrCat("cycle of ", size, " fibers, each waiting for the next");
  if (others_like_it > 0) absl::StrAppend(&text, " (and ", others_like_it, " more like it)");
  text += ":\n";
  for (std::size_t index = 0; index < std::min(size, kMostInFull); ++index) {
    const Sighting& waiter = *cycle.fibers[index];
    const Sighting& next = *cycle.fibers[(index + 1) % size];
    culprits_.push_back(&waiter);
    absl::StrAppend(&text, "  ", headline_of(waiter), "  ");
    const std::optional<Hold> hold = waiter.held_up_by(*next.fiber);
    text += hold && hold->who != 0 ? hold_line(waiter, *hold)
                                   : absl::StrCat("  waits for ", name_culprit(next), "\n");
  }
  if (size > kMostInFull) absl::StrAppend(&text, "  and ", size - kMostInFull, " more\n");
  add_paragraph(text);
}

void Report::add_fibers(std::span<const Sighting* const> fibers) {
  const std::size_t most_in_full = fibers.size() > kLongList ? 1 : kMostInFull;
  for (Crowd& crowd : group_by(fibers, [](const Sighting* seen) { return whereabouts(*seen); })) {
    if (crowd.size() > most_in_full) {
      add_crowd(crowd);
      continue;
    }
    for (const Sighting* seen : crowd) add_paragraph(paragraph_of(portray(*seen->fiber)));
  }
}

void Report::add_crowd(Crowd& crowd) {
  if (times_ == Times::kShown) {
    std::sort(crowd.begin(), crowd.end(), [](const Sighting* a, const Sighting* b) {
      return a->waited != b->waited ? a->waited > b->waited : a < b;
    });
  }
  const Sighting& first = *crowd.front();
  const bool waits = first.state == Sighting::State::kWaiting;
  std::unordered_set<const void*> objects;
  for (const Sighting* seen : crowd) objects.insert(seen->reason.object);
  std::string subject;
  if (waits) {
    subject = objects.size() > 1 && has_object(first.reason)
                  ? absl::StrCat(first.reason.what, " on ", objects.size(), " objects")
                  : subject_of(first.reason);
  }
  std::string text = absl::StrCat(crowd.size(), " fibers: ", status_of(first, subject));
  if (waits && times_ == Times::kShown) {
    const std::string shortest = rough_time(crowd.back()->waited);
    const std::string longest = rough_time(first.waited);
    absl::StrAppend(&text, ", for ", shortest == longest ? "" : shortest + " to ", longest);
  }
  const auto title = [](const Sighting& seen) { return fiber_title(*seen.fiber); };
  absl::StrAppend(&text, "\n  ", name_a_few(crowd, title), "\n");

  // In a busy program, some have moved on by now.
  for (const Sighting* seen : std::span(crowd).first(std::min(crowd.size(), kMostInFull))) {
    const Portrait portrait = portray(*seen->fiber);
    if (whereabouts(portrait.seen) == whereabouts(first)) {
      return add_paragraph(text + paragraph_of(portrait));
    }
  }
  add_paragraph(absl::StrCat(text, "  spawned at ", place_text(first.fiber->spawn_site), "\n"));
}

void Report::add_culprits() {
  for (std::size_t added = 0; added < kMostInFull && !culprits_.empty(); culprits_.pop_front()) {
    FiberState& fiber = *culprits_.front()->fiber;
    if (shown_.contains(&fiber)) continue;
    add_paragraph(paragraph_of(portray(fiber)));
    ++added;
  }
  culprits_.clear();
}

std::string Report::finish() && {
  add_culprits();
  return std::move(text_);
}

Report::Portrait Report::portray(FiberState& fiber) const {
  Portrait portrait;
  // Also for another's stack: the unwinder's first call needs more room than a fiber may have left.
  if (&fiber == this_thread().role.fiber || shown_.empty()) portrait.backtrace.capture();
  if (&fiber != this_thread().role.fiber) portrait.backtrace = {};

  // Holding its context keeps the fiber from being resumed.
  void* context = fiber.context.exchange(nullptr, kAcquire);
  portrait.seen = Sighting::of(fiber, context != nullptr, survey_.time());
  if (context == nullptr) return portrait;
  const auto give_back = goro::defer([&] { fiber.context.store(context, kRelease); });
  portrait.cases = case_lines(portrait.seen.reason);
  if (static_cast<std::byte*>(context) - fiber.stack->bottom >= kUnwinderStackBytes) {
    context = request_backtrace(context, portrait.backtrace);
  }
  return portrait;
}

std::string Report::paragraph_of(const Portrait& portrait) {
  const Sighting& seen = portrait.seen;
  shown_.insert(seen.fiber);
  return absl::StrCat(headline_of(seen), portrait.cases, obstacle_lines(seen), "  spawned at ",
                      place_text(seen.fiber->spawn_site), "\n",
                      symbolizer_.lines(portrait.backtrace));
}

std::string Report::headline_of(const Sighting& seen) const {
  std::string subject;
  std::string time;
  if (seen.state == Sighting::State::kWaiting) {
    subject = seen.obstacle.kind == Obstacle::Kind::kFiber
                  ? absl::StrCat(seen.reason.what, " on fiber ", seen.obstacle.fiber)
                  : subject_of(seen.reason);
    if (times_ == Times::kShown) time = ", for " + rough_time(seen.waited);
  }
  return absl::StrCat(fiber_title(*seen.fiber), ": ", status_of(seen, subject), time, "\n");
}

std::string Report::obstacle_lines(const Sighting& seen) {
  const Obstacle& obstacle = seen.obstacle;
  if (obstacle.kind == Obstacle::Kind::kFiber) {
    if (const Sighting* joined = survey_.find(obstacle.fiber, seen)) culprits_.push_back(joined);
    return "";
  }
  if (obstacle.kind == Obstacle::Kind::kGroup) {
    const auto members = survey_.members_of(obstacle.group);
    const auto title = [](const Sighting& member) { return fiber_title(*member.fiber); };
    return members.empty() ? "" : absl::StrCat("  waits for ", name_a_few(members, title), "\n");
  }
  std::string text;
  std::size_t unnamed = obstacle.readers;
  for (const Hold& hold : obstacle.holds) {
    if (hold.who == 0) continue;
    text += hold_line(seen, hold);
    if (unnamed > 0) --unnamed;
  }
  if (unnamed > 0) {
    absl::StrAppend(&text, text.empty() ? "  held by " : "  and by ", unnamed,
                    text.empty() ? "" : " more", unnamed == 1 ? " reader\n" : " readers\n");
  }
  if (obstacle.kind == Obstacle::Kind::kDestroyedLock) text += "  the lock has been destroyed\n";
  return text;
}

std::string Report::hold_line(const Sighting& waiter, const Hold& hold) {
  std::string holder = absl::StrCat(hold.is(Hold::kByThread) ? "thread " : "fiber ", hold.id());
  if (const Sighting* seen = survey_.find(hold.fiber(), waiter)) {
    holder = name_culprit(*seen) + (seen->fiber == waiter.fiber ? " itself" : "");
  } else if (survey_.has_ended(hold.fiber())) {
    holder += ", which has ended";
  }
  return absl::StrCat(
      "  held by ", holder, ", locked ", hold.is(Hold::kShared) ? "for reading " : "", "at ",
      place_text(hold.site),
      waiter.obstacle.is_behind_writer ? ", and a waiting writer goes first\n" : "\n");
}

std::string Report::name_culprit(const Sighting& culprit) {
  culprits_.push_back(&culprit);
  return fiber_title(*culprit.fiber);
}

}  // namespace goro::detail
