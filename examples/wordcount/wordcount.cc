// Counts the words in files and directory trees, in parallel, and prints the commonest.

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include <absl/strings/str_format.h>

#include <goro/goro.h>

#include "files/files.h"
#include "text.h"

namespace {

constexpr int kCounters = 8;
constexpr std::size_t kCommonest = 10;

struct Tally {
  long files = 0;
  std::unordered_map<std::string, long> words;
};

std::atomic<int> exit_status;

void complain(const absl::Status& problem) {
  absl::FPrintF(stderr, "wordcount: %s\n", problem.message());
  if (!absl::IsInvalidArgument(problem)) {  // Binary files are to be expected in a tree.
    exit_status = 1;
  }
}

void find_files(const std::vector<std::string>& roots, goro::SendChan<std::string> paths) {
  for (const std::string& root : roots) {
    files::walk(root, [&](const std::string& path, const absl::Status& problem) {
      if (!problem.ok()) {
        complain(problem);
      } else {
        paths.send(path);
      }
      return absl::OkStatus();
    }).IgnoreError();
  }
  paths.close();
}

void count_words(goro::RecvChan<std::string> paths, goro::SendChan<Tally> tallies) {
  Tally tally;
  for (const std::string& path : paths) {
    auto text = read_text(path);
    if (!text.ok()) {
      complain(text.status());
      continue;
    }
    ++tally.files;
    for (const std::string& word : fields(*std::move(text))) {
      ++tally.words[word];
    }
  }
  tallies.send(std::move(tally));
}

void print(const Tally& tally) {
  long total = 0;
  std::vector<std::pair<std::string, long>> ranking;
  for (const auto& [word, count] : tally.words) {
    total += count;
    ranking.emplace_back(word, count);
  }
  std::sort(ranking.begin(), ranking.end(), [](const auto& a, const auto& b) {
    return a.second > b.second || (a.second == b.second && a.first < b.first);
  });
  absl::PrintF("files: %d\nwords: %d\ndistinct: %d\n", tally.files, total, ranking.size());
  for (std::size_t i = 0; i < ranking.size() && i < kCommonest; ++i) {
    absl::PrintF("%9d %s\n", ranking[i].second, ranking[i].first);
  }
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<std::string> roots(argv + 1, argv + argc);
  if (roots.empty() || roots[0] == "--help") {
    std::fputs("usage: wordcount PATH...\nA word is whatever white space sets apart.\n", stderr);
    return 2;
  }

  goro::run_main([&] {
    auto paths = goro::make_chan<std::string>(64);
    auto tallies = goro::make_chan<Tally>();
    goro::go(find_files, roots, paths);
    for (int i = 0; i < kCounters; ++i) {
      goro::go(count_words, paths, tallies);
    }

    Tally sum;
    for (int i = 0; i < kCounters; ++i) {
      Tally tally = *tallies.recv();
      sum.files += tally.files;
      for (const auto& [word, count] : tally.words) {
        sum.words[word] += count;
      }
    }
    if (sum.files > 0 || exit_status == 0) {
      print(sum);
    }
    return exit_status.load();
  });
}
