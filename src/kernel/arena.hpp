#pragma once

#include <cstddef>

namespace gnmpc::kernel {

// Hands out consecutive parts of the caller's memory. Without memory it only counts the bytes.
class Arena {
 public:
  explicit Arena(void* memory = nullptr) : memory_(static_cast<char*>(memory)) {}

  template <class T>
  T* take(std::size_t count = 1) {
    constexpr std::size_t kAlignment = 64;
    T* part = memory_ != nullptr ? reinterpret_cast<T*>(memory_ + used_) : nullptr;
    used_ += (count * sizeof(T) + kAlignment - 1) / kAlignment * kAlignment;
    return part;
  }

  [[nodiscard]] std::size_t used() const { return used_; }

 private:
  char* memory_;
  std::size_t used_ = 0;
};

}  // namespace gnmpc::kernel
