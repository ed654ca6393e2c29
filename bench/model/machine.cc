// The invariants are in the header.
#include "model/machine.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <deque>
#include <map>
#include <memory>
#include <new>
#include <ostream>
#include <queue>
#include <unordered_map>
#include <utility>
#include <vector>

#include <boost/context/fiber.hpp>
#include <boost/context/protected_fixedsize_stack.hpp>

#include "common/driver.h"
#include "common/work.h"

namespace bench::model {

struct Task {
  boost::context::fiber context;
  boost::context::fiber machine;
  Picoseconds now = 0;
  std::size_t core = 0;  // while it has none, its last
  void* local = nullptr;
  bool parked = false;
  bool unparked_early = false;
};

namespace {

constexpr std::size_t kLineBytes = 64;
constexpr std::size_t kStackBytes = std::size_t{128} * 1024;
constexpr std::size_t kShelfBytes = std::size_t{32} * 1024;
constexpr Picoseconds kOverlappingStores = 8;

struct Line {
  std::bitset<kMaxCores> holders;
  Picoseconds free_at = 0;     // when the last move that was asked for ends
  Picoseconds filled_at = 0;   // when it reaches a holder that did not wait for it
  Picoseconds last_start = 0;  // of that last move
  bool last_was_read = false;
};

struct Core {
  Picoseconds stores_done_at = 0;
  std::map<std::size_t, std::vector<void*>> shelves;
};

struct Turn {
  bool operator<(const Turn& other) const {
    return std::pair(time, order) > std::pair(other.time, other.order);
  }

  Picoseconds time;
  std::uint64_t order;
  Task* task;
};

struct Machine {
  Picoseconds line_move = 0;
  std::deque<Task> tasks;
  std::array<Core, kMaxCores> cores;
  std::bitset<kMaxCores> idle;
  std::deque<Task*> without_core;
  std::priority_queue<Turn> turns;
  std::uint64_t turns_given = 0;
  std::unordered_map<std::uintptr_t, Line> lines;
  std::map<std::size_t, std::vector<void*>> surplus;
  std::unordered_map<const void*, Picoseconds> waits;
  std::uint64_t random = 0x9E3779B97F4A7C15;
  Counts counts;
};

Machine machine;
constinit Task* running = nullptr;

// Hides the machine's own work, which may share a template's code or memcpy with observed code.
struct InMachine {
  InMachine() : task(*std::exchange(running, nullptr)) {}
  InMachine(const InMachine&) = delete;
  InMachine& operator=(const InMachine&) = delete;
  ~InMachine() { running = &task; }

  Task& task;
};

void queue_turn(Task& task) { machine.turns.push({task.now, machine.turns_given++, &task}); }

void leave(Task& task) { task.machine = std::move(task.machine).resume(); }

void wait_for_turn(Task& task) {
  if (machine.turns.empty() || machine.turns.top().time >= task.now) return;
  queue_turn(task);
  leave(task);
}

void start_on(std::size_t core, Task& task, Picoseconds time) {
  machine.idle.reset(core);
  task.core = core;
  task.now = time;
  queue_turn(task);
}

void give_up_core(const Task& task) {
  machine.idle.set(task.core);
  if (machine.without_core.empty()) return;
  start_on(task.core, *machine.without_core.front(), task.now + cost::kSwitch);
  machine.without_core.pop_front();
}

void make_ready(Task& task, Picoseconds time) {
  if (machine.idle.none()) return machine.without_core.push_back(&task);
  std::size_t core = task.core;
  while (!machine.idle[core]) core = (core + 1) % kMaxCores;
  start_on(core, task, time);
}

// Returns when the move starts.
Picoseconds book_move(Line& line, Picoseconds asked_at, bool reads) {
  ++machine.counts.line_moves;
  line.last_start =
      std::max(asked_at, reads && line.last_was_read ? line.last_start : line.free_at);
  line.last_was_read = reads;
  line.free_at = line.last_start + machine.line_move;
  return line.last_start;
}

void obtain(Task& task, Line& line, Access kind) {
  Core& core = machine.cores[task.core];
  const bool reads = kind == Access::kLoad || kind == Access::kPrefetch;
  const bool may_overlap = kind == Access::kStore || kind == Access::kPrefetch;
  if (kind == Access::kReadModifyWrite) task.now = std::max(task.now, core.stores_done_at);
  wait_for_turn(task);
  if (line.holders[task.core] && (reads || line.holders.count() == 1)) {
    if (!may_overlap) task.now = std::max(task.now, line.filled_at);
    return;
  }

  // A store waits in the core's buffer. But it takes effect at once here, so it may pass nobody.
  const bool overlaps = may_overlap && line.free_at <= task.now;
  if (kind == Access::kPrefetch && !overlaps) return;
  const Picoseconds start = book_move(line, task.now, reads);
  const Picoseconds end = start + machine.line_move;
  if (overlaps) {
    line.filled_at = end;
    const Picoseconds in_order = core.stores_done_at + (machine.line_move / kOverlappingStores);
    if (!reads) core.stores_done_at = std::max(end, in_order);
  } else {
    // Its holders keep the line until the request reaches them, half way.
    task.now = start + (machine.line_move / 2);
    wait_for_turn(task);
    task.now = end;
  }
  if (!reads) line.holders.reset();
  line.holders.set(task.core);
}

}  // namespace

Counts& counts() noexcept { return machine.counts; }
void count_poisoned_cell() noexcept { ++machine.counts.poisoned_cells; }

void add_task(std::function<void()> body) {
  Task& task = machine.tasks.emplace_back();
  task.context = {std::allocator_arg, boost::context::protected_fixedsize_stack(kStackBytes),
                  [&task, body = std::move(body)](boost::context::fiber&& caller) {
                    task.machine = std::move(caller);
                    running = &task;
                    body();
                    running = nullptr;
                    wait_for_turn(task);
                    give_up_core(task);
                    return std::move(task.machine);
                  }};
}

void run(std::size_t cores, Picoseconds line_move) {
  if (cores > kMaxCores) refuse("the model has at most 128 cores");
  machine.line_move = line_move;
  for (std::size_t core = 0; core < cores; ++core) machine.idle.set(core);
  for (Task& task : machine.tasks) make_ready(task, 0);
  while (!machine.turns.empty()) {
    Task& task = *machine.turns.top().task;
    machine.turns.pop();
    task.context = std::move(task.context).resume();
  }
  if (std::ranges::any_of(machine.tasks, &Task::parked)) fail("deadlock: a task stays parked");
}

void print_profile(std::ostream& out) {
  constexpr std::size_t kSites = 15;
  std::multimap<Picoseconds, const void*, std::greater<>> sites;
  Picoseconds total = 0;
  for (const auto& [site, time] : machine.waits) {
    sites.emplace(time, site);
    total += time;
  }
  for (std::size_t printed = 0; const auto& [time, site] : sites) {
    if (printed++ == kSites) break;
    // A return address belongs to the line after the call.
    out << static_cast<const void*>(static_cast<const char*>(site) - 1) << ' ' << 100 * time / total
        << "%\n";
  }
}

void access(const volatile void* address, std::size_t size, Access kind,
            const void* site) noexcept {
  if (running == nullptr || size == 0) return;
  const InMachine scope;
  Task& task = scope.task;
  const Picoseconds asked_at = task.now;
  const auto first = reinterpret_cast<std::uintptr_t>(address);
  for (auto line = first / kLineBytes; line <= (first + size - 1) / kLineBytes; ++line) {
    obtain(task, machine.lines[line], kind);
  }
  if (task.now != asked_at) machine.waits[site] += task.now - asked_at;
  if (kind == Access::kReadModifyWrite) {
    ++machine.counts.read_modify_writes;
    task.now += cost::kReadModifyWrite;
  } else {
    task.now += cost::kAccess * static_cast<Picoseconds>(1 + (size / (kLineBytes / 2)));
  }
}

void spend(Picoseconds time) noexcept {
  if (running != nullptr) running->now += time;
}

Picoseconds now() noexcept { return running->now; }
Task& this_task() noexcept { return *running; }
std::size_t this_core() noexcept { return running->core; }
void*& task_local() noexcept { return running->local; }

void park() noexcept {
  const InMachine scope;
  Task& task = scope.task;
  wait_for_turn(task);
  if (std::exchange(task.unparked_early, false)) return;
  ++machine.counts.parks;
  task.parked = true;
  give_up_core(task);
  leave(task);
}

void unpark(Task& task) noexcept {
  const InMachine scope;
  wait_for_turn(scope.task);
  if (std::exchange(task.parked, false)) {
    make_ready(task, scope.task.now);
  } else {
    task.unparked_early = true;
  }
}

void* allocate(std::size_t size, std::size_t alignment) noexcept {
  const std::align_val_t aligned{std::max(alignment, kLineBytes)};
  if (running == nullptr) return ::operator new(size, aligned);
  const InMachine scope;
  scope.task.now += cost::kAllocation;
  for (auto* shelf : {&machine.cores[scope.task.core].shelves[size], &machine.surplus[size]}) {
    if (shelf->empty() || alignment > kLineBytes) continue;
    void* block = shelf->back();
    shelf->pop_back();
    return block;
  }
  return ::operator new(size, aligned);
}

// Nothing goes back to the heap, whose choices are not the model's.
void release(void* block, std::size_t size) noexcept {
  if (running == nullptr) return;
  const InMachine scope;
  scope.task.now += cost::kAllocation;
  std::vector<void*>& shelf = machine.cores[scope.task.core].shelves[size];
  (shelf.size() * size < kShelfBytes ? shelf : machine.surplus[size]).push_back(block);
}

std::uint32_t random_below(std::uint32_t bound) noexcept {
  machine.random = xorshift(machine.random);
  return static_cast<std::uint32_t>(((machine.random >> 32U) * bound) >> 32U);
}

}  // namespace bench::model
