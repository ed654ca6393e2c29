// C++20's memory model for atomics, with each one's value as 64 bits.
//
// An atomic keeps every store made to it. A load may return any that coherence allows: none older
// than a store, or another load's result, that happens before it. A seq_cst load also returns none
// older than what an earlier seq_cst operation stored or loaded. Modification order and the seq_cst
// order are the order of execution, so every run is one that C++ allows, but not the reverse.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <source_location>

namespace goro::checker {

struct AtomicAccess {
  const void* address;
  std::memory_order order;
  std::source_location site;
};

void reset_atomics();

void create_atomic(const void* address, std::size_t size, std::uint64_t value);
void destroy_atomic(const void* address);

std::uint64_t load(const AtomicAccess& access);
void store(const AtomicAccess& access, std::uint64_t value);
std::uint64_t exchange(const AtomicAccess& access, std::uint64_t value);
std::uint64_t fetch_add(const AtomicAccess& access, std::uint64_t delta);
bool compare_exchange(const AtomicAccess& access, std::uint64_t& expected, std::uint64_t desired);

// Fails the run if the caller makes a seq_cst load before its next read-modify-write.
void expect_read_modify_write();

}  // namespace goro::checker
