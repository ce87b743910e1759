#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <string_view>

// A counter-based generator: a number is a hash of what it is for, so no order of drawing matters.
namespace gnmpc::rollout {

class RandomKey {
 public:
  explicit RandomKey(std::uint64_t seed) : bits_(mix(seed + kGamma)) {}

  [[nodiscard]] RandomKey with(std::uint64_t counter) const {
    return RandomKey(bits_ ^ mix(counter * kGamma + 1));
  }

  [[nodiscard]] RandomKey with(std::string_view name) const {
    RandomKey key = with(name.size());
    for (const char letter : name)
      key = key.with(static_cast<std::uint64_t>(static_cast<unsigned char>(letter)));
    return key;
  }

  // Strictly between 0 and 1.
  [[nodiscard]] double uniform() const { return (static_cast<double>(bits_ >> 12U) + 0.5) * 0x1p-52; }

  // By the Box-Muller transform.
  [[nodiscard]] double normal() const {
    return std::sqrt(-2 * std::log(uniform())) * std::cos(2 * std::numbers::pi * RandomKey(bits_).uniform());
  }

 private:
  // The increment and the finaliser of SplitMix64 (Steele, Lea and Flood 2014).
  static constexpr std::uint64_t kGamma = 0x9E3779B97F4A7C15U;
  static constexpr std::uint64_t mix(std::uint64_t x) {
    x = (x ^ (x >> 30U)) * 0xBF58476D1CE4E5B9U;
    x = (x ^ (x >> 27U)) * 0x94D049BB133111EBU;
    return x ^ (x >> 31U);
  }

  std::uint64_t bits_;
};

}  // namespace gnmpc::rollout
