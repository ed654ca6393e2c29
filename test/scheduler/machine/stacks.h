// Boost's context switch, watched: no two threads may be on one fiber's stack.
#pragma once

#include <cstddef>

#include <boost/context/detail/fcontext.hpp>

namespace goro::machine {

using Transfer = boost::context::detail::transfer_t;

void* make_context(void* top, std::size_t size, void (*entry)(Transfer));
Transfer jump_to_context(void* context, void* message);

void reset_stacks();

}  // namespace goro::machine
