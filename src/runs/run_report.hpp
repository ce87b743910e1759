#pragma once

#include <filesystem>

#include "gnmpc/problem.hpp"
#include "report/run_record.hpp"

namespace gnmpc::runs {

// The record of a run of this problem, as yet without evidence.
reports::RunRecord run_record(const Problem& problem, TrainingResult result);

// Completes a record from the folder's report.json. False if there is none. Throws InputError.
bool read_run_record(const std::filesystem::path& folder, reports::RunRecord& record);

// Writes report.json and report.html.
void write_run_report(const reports::RunRecord& record, const std::filesystem::path& folder);

}  // namespace gnmpc::runs
