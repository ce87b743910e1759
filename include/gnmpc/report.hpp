#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "gnmpc/settings.hpp"

namespace gnmpc {

struct ReportOptions {
  // These serve only runs that have not ended, whose closed loops are run anew.
  int threads = 0;
  Notify notify;
};

// One self-contained HTML page on the runs in these folders. Throws InputError if one cannot be read.
std::string report(const std::vector<std::filesystem::path>& run_folders, const ReportOptions& options = {});

// Writes that page to a file.
void write_report(const std::vector<std::filesystem::path>& run_folders, const std::filesystem::path& page,
                  const ReportOptions& options = {});

}  // namespace gnmpc
