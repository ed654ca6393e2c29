#include <array>
#include <charconv>
#include <cmath>
#include <locale>
#include <sstream>

#include <goro/detail/print.h>

namespace goro::detail {
namespace {

// Go's %v: the fewest digits that give the same number back.
template <class Float>
void append_shortest(std::string& text, Float value) {
  if (std::isnan(value)) {
    text += "NaN";
  } else if (std::isinf(value)) {
    text += value > 0 ? "+Inf" : "-Inf";
  } else {
    std::array<char, 32> digits = {};
    char* const first = digits.data();
    text.append(first,
                std::to_chars(first, first + digits.size(), value, std::chars_format::general).ptr);
  }
}

}  // namespace

void append_float(std::string& text, float value) { append_shortest(text, value); }

void append_float(std::string& text, double value) { append_shortest(text, value); }

void append_streamed(std::string& text, const void* value,
                     void (*stream)(std::ostream& out, const void* value)) {
  std::ostringstream out;
  out.imbue(std::locale::classic());
  stream(out, value);
  text += std::move(out).str();
}

}  // namespace goro::detail
