// Small bugs of each class that the search should find, each with its fixed twin.
#pragma once

#include <span>

#include <goro/simulate.h>

namespace goro::test {

struct Bug {
  const char* name;
  void (*program)(bool fixed);
  const char* symptom;  // in the report
  SimOptions options = {};
};

std::span<const Bug> corpus();

}  // namespace goro::test
