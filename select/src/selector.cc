#include <goro/detail/services.h>
#include <goro/selector.h>

namespace goro {

int Selector::append(std::unique_ptr<AnyEntry> entry, bool is_default) {
  if (is_default && has_default_) detail::panic("multiple defaults in select");
  entries_.push_back(std::move(entry));
  has_default_ = has_default_ || is_default;
  return static_cast<int>(entries_.size()) - 1;
}

int Selector::select(std::source_location site) {
  records_.clear();
  for (const auto& entry : entries_) records_.push_back(entry->record());
  const int winner = detail::run_select(records_, site);
  entries_[static_cast<std::size_t>(winner)]->finish();
  return winner;
}

void Selector::clear() noexcept {
  entries_.clear();
  has_default_ = false;
}

}  // namespace goro
