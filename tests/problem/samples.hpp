#pragma once

#include <gmock/gmock.h>
#include <unistd.h>

#include <fstream>

#include "gnmpc/error.hpp"
#include "problem/source.hpp"

namespace gnmpc::problem {

inline Source example(const std::string& name, const std::vector<std::string>& settings = {}) {
  return Source::from_file(GNMPC_SOURCE_DIR "/examples/" + name + ".toml").with_settings(settings);
}

std::string refusal(const auto& action) {
  try {
    static_cast<void>(action());
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

class WithFiles : public testing::Test {
 protected:
  void SetUp() override { std::filesystem::create_directories(folder_); }
  void TearDown() override { std::filesystem::remove_all(folder_); }

  std::filesystem::path write(const std::string& name, const std::string& bytes) {
    std::ofstream(folder_ / name, std::ios::binary) << bytes;
    return folder_ / name;
  }

 private:
  std::filesystem::path folder_ = testing::TempDir() + "gnmpc-problem-" + std::to_string(getpid());
};

}  // namespace gnmpc::problem
