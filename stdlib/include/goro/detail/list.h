// An intrusive queue that is one pointer wide, so that the types that embed it stay small.
#pragma once

#include <atomic>
#include <cstdint>
#include <utility>

namespace goro::detail {

template <class Node>
class List;

// The base of a Node. It is in at most one list at a time.
template <class Node>
class Linked {
 public:
  Linked() = default;
  Linked(const Linked&) = delete;
  Linked& operator=(const Linked&) = delete;

  [[nodiscard]] bool is_linked() const noexcept { return next_ != nullptr; }

 private:
  friend class List<Node>;
  Node* next_ = nullptr;
  Node* previous_ = nullptr;
};

// Every operation takes constant time. The nodes form a ring.
template <class Node>
class List {
 public:
  constexpr List() = default;
  List(const List&) = delete;
  List& operator=(const List&) = delete;

  [[nodiscard]] bool empty() const noexcept { return front_ == nullptr; }
  // Null if there is none.
  [[nodiscard]] Node* front() const noexcept { return front_; }
  [[nodiscard]] Node* after(const Node& node) const noexcept {
    return node.next_ == front_ ? nullptr : node.next_;
  }

  void push_back(Node& node) noexcept {
    if (empty()) front_ = node.previous_ = &node;
    node.next_ = front_;
    node.previous_ = front_->previous_;
    node.previous_->next_ = &node;
    front_->previous_ = &node;
  }
  void push_front(Node& node) noexcept {
    push_back(node);
    front_ = &node;
  }

  void remove(Node& node) noexcept {
    if (front_ == &node) front_ = after(node);
    node.previous_->next_ = node.next_;
    node.next_->previous_ = node.previous_;
    node.next_ = node.previous_ = nullptr;
  }
  // Null if there is none.
  Node* pop_front() noexcept {
    Node* node = front_;
    if (node != nullptr) remove(*node);
    return node;
  }
  // Leaves `other` empty.
  void append(List& other) noexcept {
    Node* const first = std::exchange(other.front_, nullptr);
    if (empty()) {
      front_ = first;
    } else if (first != nullptr) {
      std::swap(front_->previous_->next_, first->previous_->next_);
      std::swap(front_->previous_, first->previous_);
    }
  }

 private:
  Node* front_ = nullptr;
};

class Sleeper;

// A queue that can also be taken whole, in one step. Its sleepers then stay linked to each other,
// and learn from the count that they have left it.
class WaitList : public List<Sleeper> {
 public:
  [[nodiscard]] std::uint32_t sweeps() const noexcept {
    return sweeps_.load(std::memory_order_relaxed);
  }
  void sweep_into(List<Sleeper>& taken) noexcept;

 private:
  std::atomic<std::uint32_t> sweeps_ = 0;
};

}  // namespace goro::detail
