// A select whose cases are known only at run time, as Go's reflect.Select.
#pragma once

#include <cstddef>
#include <memory>
#include <source_location>
#include <type_traits>
#include <utility>

#include <goro/detail/cases.h>
#include <goro/select.h>

namespace goro {

//   goro::Selector selector;
//   for (const auto& source : sources) selector.add(goro::on_recv(source, message));
//   const int from = selector.select();
//
// For one fiber at a time. A handler must not change the selector that is running it.
class Selector {
 public:
  // Appends a case and returns its position. A second on_default() throws Panic.
  //
  // The selector keeps the case's channel, handler and value to send; an `out` must outlive it. A
  // value that was moved in or converted stays here until its case wins, after which that case is
  // never ready. A copied or trivially copyable value is offered anew by every select().
  template <detail::Case C>
  int add(C choice) {
    using Kept = decltype(std::move(choice).detach());
    return append(std::make_unique<Entry<Kept>>(std::move(choice).detach()), detail::kIsDefault<C>);
  }

  // As goro::select() over the cases added so far. May be called again.
  int select(std::source_location site = std::source_location::current()) {
    return run(detail::Preference::kNone, site);
  }
  // As goro::select_biased(): of the ready cases it takes the one that was added first.
  int select_biased(std::source_location site = std::source_location::current()) {
    return run(detail::Preference::kFirst, site);
  }

  [[nodiscard]] std::size_t size() const noexcept;
  void clear() noexcept;

 private:
  struct AnyEntry {
    virtual ~AnyEntry() = default;
    virtual detail::CaseRecord record() = 0;
    virtual void finish() = 0;
  };

  template <class Kept>
  struct Entry final : AnyEntry {
    explicit Entry(Kept&& choice) : kept(std::move(choice)) {}
    detail::CaseRecord record() override { return kept.record(); }
    void finish() override { kept.finish(); }
    Kept kept;
  };

  // The containers stay inside the library: -D_GLIBCXX_DEBUG changes their layout.
  struct Lists;
  struct DeleteLists {
    void operator()(Lists* lists) const noexcept;
  };

  int append(std::unique_ptr<AnyEntry> entry, bool is_default);
  int run(detail::Preference preference, std::source_location site);

  std::unique_ptr<Lists, DeleteLists> lists_;  // null until the first case
};

}  // namespace goro
