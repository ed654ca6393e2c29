#include "debug/cycles.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <unordered_map>
#include <utility>

namespace goro::detail {
namespace {

// Locking a mutex twice is also how a fiber waits for another to unlock it, which Go allows.
bool may_be_a_signal(const Sighting& waiter, const Hold& hold) noexcept {
  return hold.fiber() == waiter.fiber->id && !hold.is(Hold::kGuarded | Hold::kShared);
}

class CycleSearch {
 public:
  explicit CycleSearch(const Survey& survey) : survey_(survey), nodes_(survey.sightings().size()) {
    for (const Sighting& seen : survey.sightings()) add_links(seen);
  }

  std::vector<Cycle> run() && {
    for (std::size_t root = 0; root < nodes_.size(); ++root) {
      if (nodes_[root].mark == Mark::kNew) enter(root);
      while (!path_.empty()) step();
    }
    return std::move(cycles_);
  }

 private:
  enum class Mark : std::uint8_t { kNew, kOnPath, kDone };
  struct Node {
    std::vector<std::size_t> links;  // those not yet followed
    Mark mark = Mark::kNew;
  };

  void link(std::size_t from, const Sighting* to) {
    if (to != nullptr && to->serial != 0) nodes_[from].links.push_back(index_of(*to));
  }
  [[nodiscard]] std::size_t index_of(const Sighting& seen) const noexcept {
    return static_cast<std::size_t>(&seen - survey_.sightings().data());
  }

  void add_links(const Sighting& seen) {
    const Obstacle& obstacle = seen.obstacle;
    const std::size_t from = index_of(seen);
    if (obstacle.kind == Obstacle::Kind::kFiber) {
      link(from, survey_.find(obstacle.fiber, seen));
    } else if (obstacle.kind == Obstacle::Kind::kLock) {
      for (const Hold& hold : obstacle.holds) {
        if (!may_be_a_signal(seen, hold)) link(from, survey_.find(hold.fiber(), seen));
      }
    } else if (obstacle.kind == Obstacle::Kind::kGroup) {
      const auto [entry, is_new] = group_nodes_.try_emplace(obstacle.group, nodes_.size());
      if (is_new) {
        nodes_.emplace_back();
        for (const Sighting* member : survey_.members_of(obstacle.group)) {
          link(entry->second, member);
        }
      }
      nodes_[from].links.push_back(entry->second);
    }
  }

  void enter(std::size_t node) {
    nodes_[node].mark = Mark::kOnPath;
    path_.push_back(node);
  }
  std::size_t leave() noexcept {
    const std::size_t node = path_.back();
    path_.pop_back();
    nodes_[node].mark = Mark::kDone;
    return node;
  }

  void step() {
    std::vector<std::size_t>& links = nodes_[path_.back()].links;
    if (links.empty()) return static_cast<void>(leave());
    const std::size_t next = links.back();
    links.pop_back();
    if (nodes_[next].mark == Mark::kNew) return enter(next);
    if (nodes_[next].mark == Mark::kDone) return;

    Cycle cycle;
    while (nodes_[next].mark == Mark::kOnPath) {
      const std::size_t node = leave();
      if (node < survey_.sightings().size()) cycle.fibers.push_back(&survey_.sightings()[node]);
    }
    std::vector<const Sighting*>& fibers = cycle.fibers;
    std::reverse(fibers.begin(), fibers.end());
    std::rotate(fibers.begin(), std::min_element(fibers.begin(), fibers.end()), fibers.end());
    // The first look checks the links, and the second that nobody moved during the first.
    for (int look = 0; look < 2; ++look) {
      if (!still_stands(cycle)) return;
    }
    cycles_.push_back(std::move(cycle));
  }

  bool still_stands(Cycle& cycle) const noexcept {
    const Sighting* waiter = cycle.fibers.back();
    for (const Sighting* holder : cycle.fibers) {
      const Sighting again = Sighting::of(*waiter->fiber, survey_.time());
      const std::optional<Hold> hold = again.held_up_by(*holder->fiber);
      if (again.serial != waiter->serial || !hold) return false;
      cycle.is_final = cycle.is_final && hold->is(Hold::kGuarded);
      waiter = holder;
    }
    return true;
  }

  const Survey& survey_;
  std::vector<Node> nodes_;  // the fibers, and then the groups
  std::unordered_map<const void*, std::size_t> group_nodes_;
  std::vector<std::size_t> path_;
  std::vector<Cycle> cycles_;
};

}  // namespace

std::vector<Cycle> find_cycles(const Survey& survey) { return CycleSearch(survey).run(); }

}  // namespace goro::detail
