// A move-only element that counts its objects and its values, and notices misuse of either.
#pragma once

#include <atomic>
#include <utility>

#include <gtest/gtest.h>

namespace goro::test {

// Expects every object to be gone by the time it goes itself.
struct Census {
  ~Census() {
    EXPECT_EQ(objects, 0) << "constructions and destructions differ";
    EXPECT_EQ(values, 0) << "values were lost or duplicated";
  }

  std::atomic<int> objects = 0;
  std::atomic<int> values = 0;  // objects that were not moved from
};

class Counted {
 public:
  static constexpr int kMovedFrom = -1;

  Counted(Census& census, int value) : census_(&census), value_(value) {
    count(census_->objects, 1);
    count(census_->values, 1);
  }
  Counted(Counted&& other) noexcept
      : census_(other.census_), value_(std::exchange(other.value_, kMovedFrom)) {
    EXPECT_EQ(other.self_, &other) << "moved from a dead or byte-copied object";
    count(census_->objects, 1);
  }
  ~Counted() {
    EXPECT_EQ(std::exchange(self_, nullptr), this) << "destroyed a dead or byte-copied object";
    if (value_ != kMovedFrom) count(census_->values, -1);
    count(census_->objects, -1);
  }

  [[nodiscard]] int value() const { return value_; }

 private:
  // Relaxed, so that counting hides no race from ThreadSanitizer.
  static void count(std::atomic<int>& counter, int delta) {
    counter.fetch_add(delta, std::memory_order_relaxed);
  }

  Census* census_;
  int value_;
  const Counted* self_ = this;
};

}  // namespace goro::test
