// How io::print and its kin turn their operands into text.
#pragma once

#include <concepts>
#include <cstddef>
#include <memory>
#include <ostream>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include <absl/status/status.h>
#include <absl/strings/string_view.h>

namespace goro::detail {

// A Status that may be dropped without a warning, for calls whose error Go programs rarely check.
class OptionalStatus {
 public:
  OptionalStatus(absl::Status status) noexcept : status_(std::move(status)) {}

  operator absl::Status() const noexcept { return status_; }
  [[nodiscard]] bool ok() const noexcept { return status_.ok(); }
  [[nodiscard]] absl::StatusCode code() const noexcept { return status_.code(); }
  [[nodiscard]] absl::string_view message() const noexcept { return status_.message(); }
  [[nodiscard]] std::string ToString() const { return status_.ToString(); }
  void IgnoreError() const noexcept {}

  friend bool operator==(const OptionalStatus&, const OptionalStatus&) = default;
  friend std::ostream& operator<<(std::ostream& out, const OptionalStatus& result) {
    return out << result.status_;
  }

 private:
  absl::Status status_;
};

template <class T>
concept TextOperand = std::convertible_to<const T&, std::string_view> ||
                      std::same_as<T, absl::string_view> || std::same_as<T, char>;

template <class T>
concept Printable = TextOperand<T> || requires(std::ostream& out, const T& value) { out << value; };

void append_float(std::string& text, float value);
void append_float(std::string& text, double value);
void append_streamed(std::string& text, const void* value,
                     void (*stream)(std::ostream& out, const void* value));

template <class T>
void append_operand(std::string& text, const T& value) {
  if constexpr (std::same_as<T, char>) {
    text += value;
  } else if constexpr (std::is_null_pointer_v<T>) {
    text += "<nil>";
  } else if constexpr (std::is_pointer_v<T> && TextOperand<T>) {
    text += value != nullptr ? value : "<nil>";
  } else if constexpr (std::same_as<T, absl::string_view>) {
    text.append(value.data(), value.size());
  } else if constexpr (TextOperand<T>) {
    text += std::string_view(value);
  } else if constexpr (std::same_as<T, bool>) {
    text += value ? "true" : "false";
  } else if constexpr (std::integral<T>) {
    text += std::to_string(value);
  } else if constexpr (std::same_as<T, float> || std::same_as<T, double>) {
    detail::append_float(text, value);
  } else if constexpr (std::same_as<T, absl::Status> || std::same_as<T, OptionalStatus>) {
    text += value.message().empty() ? absl::StatusCodeToString(value.code())
                                    : std::string(value.message());
  } else {
    detail::append_streamed(text, std::addressof(value), [](std::ostream& out, const void* erased) {
      out << *static_cast<const T*>(erased);
    });
  }
}

enum class Spacing : bool { kPrint, kPrintln };

template <class... Args>
std::string join_operands(Spacing spacing, const Args&... args) {
  std::string text;
  bool first = true;
  bool after_text = false;
  [[maybe_unused]] const auto append = [&]<class T>(const T& value) {
    const bool spaced = spacing == Spacing::kPrintln || !(after_text || TextOperand<T>);
    if (!std::exchange(first, false) && spaced) text += ' ';
    after_text = TextOperand<T>;
    detail::append_operand(text, value);
  };
  (append(args), ...);
  if (spacing == Spacing::kPrintln) text += '\n';
  return text;
}

absl::Status write_to_std_out(std::string_view text);

}  // namespace goro::detail
