#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <new>
#include <span>
#include <vector>

namespace gnmpc::runtime {

// Zeroed memory, aligned for any vector. The system maps a large block's pages only once they are
// touched, so the kernel's room for rare passes costs nothing until they run.
class AlignedMemory {
 public:
  explicit AlignedMemory(std::size_t bytes)
      : block_(std::calloc(bytes + kAlignment, 1)), start_(block_.get()), bytes_(bytes) {
    if (start_ == nullptr) throw std::bad_alloc();
    std::size_t space = bytes + kAlignment;
    std::align(kAlignment, bytes, start_, space);
  }

  [[nodiscard]] void* get() const { return start_; }
  [[nodiscard]] std::span<std::uint8_t> bytes() const { return {static_cast<std::uint8_t*>(start_), bytes_}; }

 private:
  static constexpr std::size_t kAlignment = 64;
  struct Free {
    void operator()(void* block) const { std::free(block); }
  };

  std::unique_ptr<void, Free> block_;
  void* start_;
  std::size_t bytes_;
};

// An array [row][column][lane] of doubles, as the kernel's interface wants them.
class LaneArray {
 public:
  LaneArray(std::size_t rows, std::size_t columns, int lanes)
      : columns_(columns),
        lanes_(static_cast<std::size_t>(lanes)),
        size_(rows * columns * lanes_),
        memory_(size_ * sizeof(double)) {}

  [[nodiscard]] double* data() const { return static_cast<double*>(memory_.get()); }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  double& operator()(std::size_t row, std::size_t column, std::size_t lane) const {
    return data()[(row * columns_ + column) * lanes_ + lane];
  }
  // One lane's values, row by row.
  [[nodiscard]] std::vector<double> matrix(std::size_t lane) const {
    std::vector<double> values(size_ / lanes_);
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = data()[i * lanes_ + lane];
    return values;
  }
  void set_matrix(std::size_t lane, std::span<const double> values) const {
    for (std::size_t i = 0; i < values.size(); ++i) data()[i * lanes_ + lane] = values[i];
  }
  void clear() const { std::fill_n(data(), size_, 0.0); }

 private:
  std::size_t columns_;
  std::size_t lanes_;
  std::size_t size_;
  AlignedMemory memory_;
};

}  // namespace gnmpc::runtime
