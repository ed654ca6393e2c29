#include <algorithm>
#include <utility>

#include <goro/http/fields.h>

#include "text.h"

namespace goro::detail::http1 {

FieldList::FieldList(Case name_case, std::initializer_list<http::Field> fields) : case_(name_case) {
  for (const auto& [name, value] : fields) add(name, value);
}

FieldList& FieldList::operator=(const FieldList& other) {
  if (this == &other) return *this;
  clear();
  for (const auto& [name, value] : other) add(name, value);
  return *this;
}

FieldList& FieldList::operator=(FieldList&& other) noexcept {
  fields_ = std::exchange(other.fields_, nullptr);
  size_ = std::exchange(other.size_, 0);
  capacity_ = std::exchange(other.capacity_, 0);
  return *this;
}

bool FieldList::same_name(std::string_view a, std::string_view b) const noexcept {
  return case_ == Case::kIgnored ? same_ignoring_case(a, b) : a == b;
}

http::Field* FieldList::find(std::string_view name) const noexcept {
  return std::find_if(fields_.get(), fields_.get() + size_,
                      [&](const http::Field& field) { return same_name(field.name, name); });
}

const std::string& FieldList::get(std::string_view name) const noexcept {
  static const std::string& none = *new std::string;  // fibers may still run at exit
  const http::Field* found = find(name);
  return found != end() ? found->value : none;
}

void FieldList::set(std::string_view name, std::string_view value) {
  http::Field* first = find(name);
  if (first == end()) return add(name, value);
  first->value = value;
  erase_from(first + 1, first->name);
}

void FieldList::add(std::string_view name, std::string_view value) {
  if (size_ < capacity_) {
    fields_[size_].name = name;
    fields_[size_].value = value;
  } else {
    const std::size_t capacity = std::max<std::size_t>(4, 2 * capacity_);
    auto larger = std::make_unique<http::Field[]>(capacity);
    // First, as the arguments may point into the fields that move.
    larger[size_] = {std::string(name), std::string(value)};
    std::move(fields_.get(), fields_.get() + size_, larger.get());
    fields_ = std::move(larger);
    capacity_ = capacity;
  }
  ++size_;
}

void FieldList::erase(std::string_view name) {
  if (http::Field* first = find(name); first != end()) erase_from(first, std::string(name));
}

void FieldList::erase_from(http::Field* first, const std::string& name) noexcept {
  http::Field* kept = first;
  for (http::Field* field = first; field != end(); ++field) {
    if (same_name(field->name, name)) continue;
    kept->name.swap(field->name);
    kept->value.swap(field->value);
    ++kept;
  }
  size_ = static_cast<std::size_t>(kept - begin());
}

}  // namespace goro::detail::http1
