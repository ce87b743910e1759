#include <filesystem>
#include <fstream>
#include <iostream>
#include <sstream>

#include "fuzz/readers.hpp"

// Every seed in the folder must be accepted, or the fuzzer would start far from the interesting inputs. Those
// named refused-* are inputs that once broke a reader.
int main(int /*argc*/, char** argv) {
  int faults = 0;
  for (const std::filesystem::path& path : std::filesystem::directory_iterator(argv[1])) {
    std::ostringstream bytes;
    bytes << std::ifstream(path, std::ios::binary).rdbuf();
    if (gnmpc::reader_accepts(bytes.str()) != path.filename().string().starts_with("refused-")) continue;
    std::cerr << path << " got the wrong answer\n";
    ++faults;
  }
  return faults;
}
