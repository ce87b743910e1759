#pragma once

#include <memory>

#include "training/ledger.hpp"
#include "training/method.hpp"

namespace gnmpc::training {

// A batch of fixed size, and one of the paper's update rules.
std::unique_ptr<Method> make_paper_method(const Task& task, Progress& progress, Ledger& ledger);

// Their result so far: the best row if all ran the same `episodes` episodes, and else the last.
std::size_t row_of_paper_result(const TrainingSettings& settings, std::span<const HistoryRow> history,
                                std::int64_t episodes);

}  // namespace gnmpc::training
