// engine/atomics.h for code on the machine: any access may stall, and an atomic may be static.
#pragma once

#include <cstddef>
#include <cstdint>

#include "engine/atomics.h"

namespace goro::machine {

using checker::AtomicAccess;
using checker::expect_read_modify_write;

// At the start of a run.
void create_static_atomics();

void create_atomic(const void* address, std::size_t size, std::uint64_t value);
void destroy_atomic(const void* address);

std::uint64_t load(const AtomicAccess& access);
void store(const AtomicAccess& access, std::uint64_t value);
std::uint64_t exchange(const AtomicAccess& access, std::uint64_t value);
std::uint64_t fetch_add(const AtomicAccess& access, std::uint64_t delta);
bool compare_exchange(const AtomicAccess& access, std::uint64_t& expected, std::uint64_t desired);

// The newest value, as the kernel reads it. It orders nothing.
std::uint64_t peek(const void* address);

}  // namespace goro::machine
