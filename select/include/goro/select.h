// Go's select statement.
//
//   std::optional<Job> job;
//   switch (goro::select(goro::on_recv(jobs, job), goro::on_recv(done), goro::on_timeout(1s))) {
//     case 0: handle(*job); break;
//     case 1: return;
//     case 2: continue;
//   }
//
// A case may also carry a handler, which runs if it wins, once the select is over. Write cases
// inside the call that takes them: they refer to their arguments.
#pragma once

#include <chrono>
#include <concepts>
#include <optional>
#include <source_location>
#include <type_traits>
#include <utility>

#include <goro/chan.h>
#include <goro/clock.h>
#include <goro/detail/cases.h>

namespace goro {

// Receives from `channel` and calls handler(std::optional<T>), which is empty if the channel is
// closed. Without a handler the value is dropped.
template <detail::Receivable Handle, class Handler = detail::NoHandler>
  requires std::invocable<Handler&, std::optional<detail::ElementOf<Handle>>>
auto on_recv(Handle&& channel, Handler handler = {},
             std::source_location site = std::source_location::current()) {
  return detail::RecvCase<detail::ElementOf<Handle>, Handler>{
      {site},
      detail::CaseChannel(detail::ChanAccess::ref(std::forward<Handle>(channel))),
      std::move(handler)};
}

// Receives into `out`, which is touched only if this case wins.
template <detail::Receivable Handle>
auto on_recv(Handle&& channel, std::optional<detail::ElementOf<Handle>>& out,
             std::source_location site = std::source_location::current()) {
  return goro::on_recv(std::forward<Handle>(channel),
                       detail::StoreIn<detail::ElementOf<Handle>>{&out}, site);
}

// Anything else is a mistake. This turns a page of rejected candidates into one line.
template <detail::Receivable Handle, class Wrong, class Value = detail::ElementOf<Handle>>
  requires(!std::invocable<Wrong&, std::optional<Value>> &&
           !std::same_as<Wrong, std::optional<Value>>)
auto on_recv(Handle&& channel, Wrong /*handler*/) {
  static_assert(std::is_invocable_v<Wrong&, std::optional<Value>>,
                "goro: on_recv takes a handler of std::optional<T>, or a std::optional<T> to fill");
  return goro::on_recv(std::forward<Handle>(channel));
}

// Sends `value` and calls handler(). A std::move'd value is given up only if this case wins. On a
// closed channel the case counts as ready, and select throws Panic if it picks it.
//
// A value of another type than the channel's is converted at once, which may move from it.
template <detail::Sendable Handle, class Value = detail::ElementOf<Handle>,
          std::invocable Handler = detail::NoHandler>
  requires std::convertible_to<Value, detail::ElementOf<Handle>>
auto on_send(Handle&& channel, Value&& value, Handler handler = {},
             std::source_location site = std::source_location::current()) {
  using T = detail::ElementOf<Handle>;
  return detail::SendCase<decltype(detail::hold_value<T>(std::forward<Value>(value))), Handler>{
      {site},
      detail::CaseChannel(detail::ChanAccess::ref(std::forward<Handle>(channel))),
      detail::hold_value<T>(std::forward<Value>(value)),
      std::move(handler)};
}

// Becomes ready `delay` after the select began to wait. It needs no channel and no allocation.
template <class Rep, class Period, std::invocable Handler = detail::NoHandler>
auto on_timeout(std::chrono::duration<Rep, Period> delay, Handler handler = {},
                std::source_location site = std::source_location::current()) {
  return detail::FallbackCase<detail::CaseKind::kTimeout, Handler>{
      {site}, detail::to_clock_duration(delay), std::move(handler)};
}

// Taken if, at some instant of the call, no other case was ready.
template <std::invocable Handler = detail::NoHandler>
auto on_default(Handler handler = {}, std::source_location site = std::source_location::current()) {
  return detail::FallbackCase<detail::CaseKind::kDefault, Handler>{{site}, {}, std::move(handler)};
}

// Waits until a case is ready, completes exactly one, chosen uniformly among the ready ones, and
// returns its position. A case on a nil channel is never ready. A channel may appear more than
// once, in either direction. Throws Interrupted, in which case nothing was sent or received.
template <detail::Case First, detail::Case... Rest>
int select(First&& first, Rest&&... rest) {
  return detail::complete_one(detail::Preference::kNone, first, rest...);
}

// As select(), but of the ready cases it takes the first, so later ones can starve. If a fiber
// sends on `data` and then closes `done`, select_biased(on_recv(data), on_recv(done)) gives the
// value.
template <detail::Case First, detail::Case... Rest>
int select_biased(First&& first, Rest&&... rest) {
  return detail::complete_one(detail::Preference::kFirst, first, rest...);
}

// With no case at all, it blocks until the fiber is interrupted.
inline int select(std::source_location site = std::source_location::current()) {
  return detail::run_select({}, {}, site);
}
inline int select_biased(std::source_location site = std::source_location::current()) {
  return goro::select(site);
}

}  // namespace goro
