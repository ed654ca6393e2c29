// Prints how large an input makes some everyday recursions fill a default stack.
#include <json/json.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iostream>
#include <regex>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include <goro/fiber.h>
#include <goro/run.h>

namespace {

constexpr std::size_t kPage = 4096;
constexpr std::size_t kPages = 1024;

// Counts the pages that `work` touches on a stack that nobody has used.
std::size_t stack_used_by(const std::function<void()>& work) {
  return goro::run({.stack_size = 2 * kPages * kPage}, [&] {
    work();
    char* frame = static_cast<char*>(__builtin_frame_address(0));
    char* top = frame - reinterpret_cast<std::uintptr_t>(frame) % kPage;
    std::array<unsigned char, kPages> is_resident = {};
    mincore(top - kPages * kPage, kPages * kPage, is_resident.data());
    return kPage * static_cast<std::size_t>(std::ranges::count(is_resident, 1));
  });
}

void report(const char* name, std::size_t size, const std::function<void()>& work) {
  std::cout << name << ' ' << size * goro::Options().stack_size / stack_used_by(work) << '\n';
}

struct Tree {
  std::vector<Tree> children;
};

}  // namespace

int main() {
  report("regex_match", 2000, [] { std::regex_match(std::string(2000, 'a'), std::regex(".*")); });
  report("JsonCpp", 900, [] {
    Json::Value value;
    std::istringstream(std::string(900, '[') + std::string(900, ']')) >> value;
  });
  report("vector", 10000, [] {
    Tree root;
    Tree* leaf = &root;
    for (int level = 0; level < 10000; ++level) leaf = &leaf->children.emplace_back();
  });
}
