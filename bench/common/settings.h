#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <string_view>

namespace bench {

// One row of rows.txt, with the command line's changes.
class Settings {
 public:
  // Reads `PROGRAM ROW [WORKERS] [SETTING=NUMBER ...]`. Ends the process on a mistake.
  explicit Settings(std::span<char* const> arguments);

  [[nodiscard]] const std::string& row() const { return row_; }
  [[nodiscard]] const std::string& workload() const { return workload_; }
  [[nodiscard]] int workers() const { return workers_; }

  [[nodiscard]] std::uint64_t get(std::string_view name) const;
  [[nodiscard]] std::uint64_t positive(std::string_view name) const;
  [[nodiscard]] std::uint64_t size() const { return positive("n"); }
  [[nodiscard]] Settings with_size(std::uint64_t size) const;

 private:
  void read_row();
  void assign(std::string_view assignment, bool may_be_new);

  std::string row_;
  std::string workload_;
  int workers_ = 2;
  std::map<std::string, std::uint64_t, std::less<>> values_;
};

// Ends the process with status 2.
[[noreturn]] void refuse(const std::string& reason);

}  // namespace bench
