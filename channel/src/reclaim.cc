// Unlinking and freeing nodes. The invariants are in cell_array.h.
//
// A segment joins the pending list when the second side enters it. Whoever enters a segment first
// takes the whole list, frees what is finished, and puts the rest back. A collector that stalls
// keeps only what it took, while the others start a new list.
//
// A segment stays in the list while a thread is inside it, or a woken fiber has yet to withdraw
// from it. There can be thousands of those, so a long list is looked through less often.
#include <algorithm>
#include <utility>

#include <goro/detail/services.h>

#include "blocks.h"
#include "cell_array.h"

namespace goro::detail {

CellArray::~CellArray() {
  first_->destroy(layout_.inline_cells, layout_.stride);
  Forest* forest = forest_.load(kRelaxed);
  if (forest == nullptr) return;
  for (Node* node = pending_.load(kRelaxed); node != nullptr;) {
    Node& pending = *std::exchange(node, node->next_pending);
    if (pending.is_unlinked) free_node(pending);
  }
  for (const Link& tree : forest->trees) free_tree(tree.load(kRelaxed));
  delete_in_block(*forest);
}

void CellArray::free_tree(std::uintptr_t link) noexcept {
  Node* node = Node::in(link);
  if (node == nullptr) return;
  if (node->height != 0) {
    for (const Link& child : static_cast<Branch*>(node)->children) free_tree(child.load(kRelaxed));
  }
  free_node(*node);
}

void CellArray::free_node(Node& node) noexcept {
  if (node.height != 0) return delete_in_block(static_cast<Branch&>(node));
  static_cast<Segment&>(node).destroy(layout_.cells(), layout_.stride);
  free_block(reinterpret_cast<std::byte*>(&node) - layout_.offset_after(0),
             layout_.block_size(0, layout_.cells()), layout_.alignment);
  add_to_counter(Counter::kSegments, -1);
}

// The list is only ever taken whole, so a head that was freed and came back does no harm.
void CellArray::add_pending(Node& node) noexcept {
  Node* head = pending_.load(kRelaxed);
  do {
    node.next_pending = head;
  } while (!pending_.compare_exchange(head, &node, kAcquireRelease));
}

void CellArray::collect() noexcept {
  constexpr std::uint32_t kNodesPerCollection = 8;
  if (pending_.load(kRelaxed) == nullptr) return;
  if (const std::uint32_t skip = collections_to_skip_.load(kRelaxed); skip != 0) {
    return collections_to_skip_.store(skip - 1, kRelaxed);
  }
  std::uint32_t kept = 0;
  for (Node* next = pending_.exchange(nullptr, kAcquire); next != nullptr;) {
    Node& node = *std::exchange(next, next->next_pending);
    if (node.is_unlinked) {
      retire(node);
    } else if (is_finished(static_cast<Segment&>(node))) {
      link_to(node).store(kGone);
      settle(node.parent, layout_.cells());
      retire(node);
    } else {
      add_pending(node);
      ++kept;
    }
  }
  if (kept > kNodesPerCollection) collections_to_skip_.store(kept / kNodesPerCollection, kRelaxed);
}

// Whether every visitor has left. Resumes where it last stopped.
bool CellArray::is_finished(Segment& segment) noexcept {
  const std::size_t size = layout_.cells();
  const std::size_t stride = layout_.stride;
  std::size_t index = segment.swept;
  for (; index < size; ++index) {
    const Cell& cell = segment.cell(index, stride);
    const Departure departure = cell.departure();
    if (departure == kLeft) [[likely]] {
      continue;
    }
    if (departure == kNotYet) break;
    const CellState state = cell.state.load(kAcquire);
    // Its expander must learn that it fell on a sender.
    if (expands_ && state == CellState::INTERRUPTED_SEND && !cell.has_departed(kExpanders)) break;
    if (is_interrupted(state)) ++segment.swept_interrupted;
  }
  segment.swept = static_cast<std::uint8_t>(index);
  const std::size_t owners = segment.swept_interrupted;
  return index == size &&
         segment.interrupted.load(kAcquire) == (owners == size ? size + 1 : owners);
}

// The caller is the segment's last owner, which keeps both it and the channel alive.
bool CellArray::on_last_interrupted_cell(Segment& segment) noexcept {
  if (!begin_removal()) return leave_orphan();
  remove_interrupted(segment);
  collect();
  removers_.fetch_sub(1, kRelease);
  return false;
}

// The paper's remove(), for a segment whose cells are all interrupted.
void CellArray::remove_interrupted(Segment& segment) noexcept {
  const Visit visit(*this, segment.begin);  // expanders may finish the parent once we have unlinked
  Link& link = link_to(segment);
  for (std::uintptr_t found = link.load();;) {
    const bool by_senders = (found & entered(kSenders)) != 0;
    // Once another side has come, it sees every cell, and the segment ends as any other does.
    if (by_senders && (found & kEnteredBits) != entered(kSenders)) {
      segment.interrupted.fetch_add(1, kAcquireRelease);
      return;
    }
    const std::uintptr_t mark = by_senders && expands_ ? kDeadSenders : kGone;
    if (!link.compare_exchange(found, mark)) continue;
    mark == kGone ? settle(segment.parent, layout_.cells()) : collapse(segment.parent);
    return retire(segment);
  }
}

// Replaces each branch that holds nothing but dead senders with one such mark.
void CellArray::collapse(Branch* branch) noexcept {
  const auto is_dead = [](const Link& child) { return child.load() == kDeadSenders; };
  while (branch != nullptr && std::ranges::all_of(branch->children, is_dead)) {
    if (Ticket none = 0; !branch->settled.compare_exchange(none, Branch::kCollapsed)) return;
    link_to(*branch).store(kDeadSenders);
    retire(*std::exchange(branch, branch->parent));
  }
}

// Counts tickets that nobody will ask about again, and unlinks each branch that this completes.
void CellArray::settle(Branch* branch, Ticket tickets) noexcept {
  while (branch != nullptr) {
    const Ticket span = layout_.span(branch->height);  // the branch may be gone once we have added
    Branch* parent = branch->parent;
    const Ticket before = branch->settled.fetch_add(tickets);
    // A collapsed branch has left the counting to its parent.
    if ((before & Branch::kCollapsed) == 0) {
      if (before + tickets != span) return;
      link_to(*branch).store(kGone);
      retire(*branch);
      tickets = span;
    }
    branch = parent;
  }
}

Link& CellArray::link_to(const Node& node) noexcept {
  if (node.parent == nullptr) return forest_.load(kRelaxed)->trees[node.height];
  return node.parent->children[(node.begin - node.parent->begin) >> layout_.shift_at(node.height)];
}

// Frees a node that has been unlinked, or leaves that to a later collection.
void CellArray::retire(Node& node) noexcept {
  if (!pins_.any_within(node.begin, layout_.span(node.height))) return free_node(node);
  node.is_unlinked = true;
  add_pending(node);
}

}  // namespace goro::detail
