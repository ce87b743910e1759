#include "problem/text/spelling.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <vector>

namespace gnmpc::problem {
namespace {

constexpr std::size_t kLongestCompared = 64;
constexpr std::size_t kMostListed = 16;

// Insertions, deletions, substitutions and swaps of neighbours.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> older(b.size() + 1);
  std::vector<std::size_t> old(b.size() + 1);
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), std::size_t{0});
  for (std::size_t i = 1; i <= a.size(); ++i) {
    older.swap(old);
    old.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      row[j] = std::min({old[j] + 1, row[j - 1] + 1, old[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], older[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

std::string did_you_mean(std::string_view word, std::span<const std::string_view> candidates) {
  if (word.size() > kLongestCompared) return {};
  const std::string wanted = lower_case(word);
  const std::size_t tolerance = word.size() < 2 ? 0 : std::max<std::size_t>(1, word.size() / 3);
  std::size_t least = tolerance + 2;
  std::string_view nearest;
  for (const std::string_view candidate : candidates) {
    if (candidate.size() > kLongestCompared || candidate == word) continue;
    const std::string known = lower_case(candidate);
    std::size_t distance = edit_distance(wanted, known);
    if (distance > tolerance) {
      // A shortened or lengthened word, such as "params" or "maximum", is the last resort.
      const auto shared = static_cast<std::size_t>(std::ranges::mismatch(wanted, known).in1 - wanted.begin());
      if (shared < 3 || shared + 1 < std::min(wanted.size(), known.size())) continue;
      distance = tolerance + 1;
    }
    if (distance < least) {
      least = distance;
      nearest = candidate;
    }
  }
  return nearest.empty() ? "" : fmt::format("did you mean '{}'?", nearest);
}

std::string suggest_or_list(std::string_view word, std::span<const std::string_view> candidates) {
  std::string hint = did_you_mean(word, candidates);
  if (!hint.empty() || candidates.empty()) return hint;
  return fmt::format("choose from {}{}",
                     fmt::join(candidates.first(std::min(candidates.size(), kMostListed)), ", "),
                     candidates.size() > kMostListed ? ", ..." : "");
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::string_view trim(std::string_view text) {
  const auto is_space = [](char c) { return c == ' ' || c == '\t' || c == '\n'; };
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text;
}

}  // namespace gnmpc::problem
