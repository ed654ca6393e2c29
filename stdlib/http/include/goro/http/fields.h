// Lists of names and values: a message's headers, and a URL's query.
#pragma once

#include <cstddef>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace goro::http {

struct Field {
  std::string name;
  std::string value;
};

}  // namespace goro::http

namespace goro::detail::http1 {

// The methods of Headers and Values. Fields stay in the order they came, and a name may repeat.
class FieldList {
 public:
  // The first value of `name`, or an empty string. It is valid until the list changes.
  [[nodiscard]] const std::string& get(std::string_view name) const noexcept;
  [[nodiscard]] bool has(std::string_view name) const noexcept { return find(name) != end(); }

  // Every value of `name`.
  [[nodiscard]] std::vector<std::string> values(std::string_view name) const {
    std::vector<std::string> found;
    for (const http::Field& field : *this) {
      if (same_name(field.name, name)) found.push_back(field.value);
    }
    return found;
  }

  // set() replaces the values that `name` has, and add() keeps them.
  void set(std::string_view name, std::string_view value);
  void add(std::string_view name, std::string_view value);
  void erase(std::string_view name);
  void clear() noexcept { size_ = 0; }

  [[nodiscard]] const http::Field* begin() const noexcept { return fields_.get(); }
  [[nodiscard]] const http::Field* end() const noexcept { return begin() + size_; }
  [[nodiscard]] std::size_t size() const noexcept { return size_; }
  [[nodiscard]] bool empty() const noexcept { return size_ == 0; }

 protected:
  enum class Case : bool { kMatters, kIgnored };

  explicit FieldList(Case name_case) noexcept : case_(name_case) {}
  FieldList(Case name_case, std::initializer_list<http::Field> fields);
  FieldList(const FieldList& other) : case_(other.case_) { *this = other; }
  FieldList(FieldList&& other) noexcept : case_(other.case_) { *this = std::move(other); }
  FieldList& operator=(const FieldList& other);
  FieldList& operator=(FieldList&& other) noexcept;
  ~FieldList() = default;

 private:
  [[nodiscard]] bool same_name(std::string_view a, std::string_view b) const noexcept;
  [[nodiscard]] http::Field* find(std::string_view name) const noexcept;
  void erase_from(http::Field* first, const std::string& name) noexcept;

  std::unique_ptr<http::Field[]> fields_;  // those past size_ keep their memory for reuse
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
  Case case_;
};

}  // namespace goro::detail::http1

namespace goro::http {

// Go's http.Header. The case of a name does not matter.
//
// No text can add a line to a message. A server sends a value's control characters as spaces, and
// logs and leaves out a field whose name is invalid. A client fails the request for either.
class Headers : public detail::http1::FieldList {
 public:
  Headers() noexcept : FieldList(Case::kIgnored) {}
  Headers(std::initializer_list<Field> fields) : FieldList(Case::kIgnored, fields) {}
};

// Go's url.Values: the parameters of a query or a form, decoded. The case of a name matters.
class Values : public detail::http1::FieldList {
 public:
  Values() noexcept : FieldList(Case::kMatters) {}
  Values(std::initializer_list<Field> fields) : FieldList(Case::kMatters, fields) {}

  // From "a=1&b=x+y". A pair with a bad escape or a semicolon is left out.
  [[nodiscard]] static Values parse(std::string_view query);

  // The way back, sorted by name.
  [[nodiscard]] std::string encode() const;
};

}  // namespace goro::http
