#include <vector>

#include <goro/detail/services.h>
#include <goro/selector.h>

namespace goro {

struct Selector::Lists {
  std::vector<std::unique_ptr<AnyEntry>> entries;
  std::vector<detail::CaseRecord> records;
  bool has_default = false;
};

void Selector::DeleteLists::operator()(Lists* lists) const noexcept { delete lists; }

int Selector::append(std::unique_ptr<AnyEntry> entry, bool is_default) {
  if (!lists_) lists_.reset(new Lists);
  if (is_default && lists_->has_default) detail::panic("multiple defaults in select");
  lists_->entries.push_back(std::move(entry));
  lists_->has_default = lists_->has_default || is_default;
  return static_cast<int>(size()) - 1;
}

int Selector::run(detail::Preference preference, std::source_location site) {
  if (!lists_) return detail::run_select({}, {}, site);
  lists_->records.clear();
  for (const auto& entry : lists_->entries) lists_->records.push_back(entry->record());
  const int winner = detail::run_select(lists_->records, {preference, lists_->has_default}, site);
  lists_->entries[static_cast<std::size_t>(winner)]->finish();
  return winner;
}

std::size_t Selector::size() const noexcept { return lists_ ? lists_->entries.size() : 0; }

void Selector::clear() noexcept {
  if (!lists_) return;
  lists_->entries.clear();
  lists_->has_default = false;
}

}  // namespace goro
