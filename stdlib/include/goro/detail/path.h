#pragma once

#include <concepts>
#include <string_view>

namespace goro::detail {

// A parameter that takes any string or a std::filesystem::path.
class PathView {
 public:
  template <class Text>
    requires std::convertible_to<const Text&, std::string_view>
  PathView(const Text& path) noexcept : text_(path) {}

  template <class Path>
    requires requires(const Path& path) { std::string_view(path.native()); }
  PathView(const Path& path) noexcept : text_(path.native()) {}

  [[nodiscard]] std::string_view text() const noexcept { return text_; }

 private:
  std::string_view text_;
};

}  // namespace goro::detail
