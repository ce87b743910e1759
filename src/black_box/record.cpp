#include "black_box/record.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "rollout/pack_runner.hpp"

namespace gnmpc::black_box {

std::span<const double> row_at(const Matrix& matrix, std::size_t row) {
  return std::span(matrix.values).subspan(row * matrix.columns, matrix.columns);
}

void append_row(Matrix& matrix, std::span<const double> values) {
  ++matrix.rows;
  matrix.columns = values.size();
  matrix.values.insert(matrix.values.end(), values.begin(), values.end());
}

Recorder::Recorder(const runtime::Kernel& kernel, std::span<const double> parameters,
                   std::span<Record> records, bool sensitivities)
    : kernel_(kernel), records_(records), sensitivities_(sensitivities) {
  for (std::size_t first = 0; first < records.size(); first += static_cast<std::size_t>(kernel.lanes()))
    packs_.push_back(std::make_unique<rollout::SolvePack>(kernel, parameters));
}

void Recorder::decide(std::size_t step) {
  if (packs_.size() == 1) {
    decide_in_pack(0, step);
  } else {
    tbb::parallel_for(std::size_t{0}, packs_.size(),
                      [&](std::size_t number) { decide_in_pack(number, step); });
  }
}

void Recorder::decide_in_pack(std::size_t number, std::size_t step) {
  const auto width = static_cast<std::size_t>(kernel_.lanes());
  const std::span<Record> own =
      records_.subspan(number * width, std::min(width, records_.size() - number * width));
  const auto goes_on = [step](const Record& record) { return record.states.rows > step; };
  if (std::ranges::none_of(own, goes_on)) return;

  // The lane of an episode that has ended keeps its last problem, which is solved at once.
  rollout::SolvePack& pack = *packs_[number];
  for (std::size_t lane = 0; lane < own.size(); ++lane) {
    if (goes_on(own[lane]))
      pack.set_state(lane, row_at(own[lane].states, step), static_cast<std::int64_t>(step));
  }
  pack.solve(own.size(), step > 0, sensitivities_ ? 1 : 0);

  const std::size_t inputs = kernel_.model().inputs.size();
  std::vector<double> row;
  for (std::size_t lane = 0; lane < own.size(); ++lane) {
    Record& record = own[lane];
    if (!goes_on(record)) continue;
    const int status = pack.outcome(kernel::kStatus, lane);
    record.outcomes.push_back({status, pack.outcome(kernel::kIterations, lane),
                               pack.outcome(kernel::kCulprit, lane),
                               pack.outcome(kernel::kSaturated, lane) != 0});
    row.clear();
    for (std::size_t input = 0; input < inputs; ++input) row.push_back(pack.action(input, lane));
    append_row(record.proposed, row);
    if (!sensitivities_) continue;
    row.clear();
    for (const runtime::LaneArray* part : {&pack.d_state(), &pack.d_parameters()}) {
      for (std::size_t input = 0; input < inputs; ++input) {
        for (std::size_t i = 0; i < part->columns(); ++i)
          row.push_back(status == kernel::kSolved ? (*part)(input, i, lane) : 0);
      }
    }
    append_row(record.sensitivities, row);
  }
}

rollout::Tally tally_records(std::span<const Record> records, const rollout::Request& request) {
  rollout::Tally tally;
  for (const Record& record : records) {
    double total = 0;
    double weight = 1;
    for (std::size_t step = 0; step < record.steps(); ++step) {
      total += weight * record.rewards[step];
      weight *= request.discount;
      const std::span<const double> state = row_at(record.states, step);
      const auto [status, iterations, culprit, saturated] = record.outcomes[step];
      if (tally.count_solve(status, iterations, saturated)) {
        tally.failures.push_back(
            {record.episode, static_cast<int>(step), status, culprit, {state.begin(), state.end()}});
      }
      if (!request.trajectories) continue;
      std::vector<double>& out = tally.trajectories;
      out.insert(out.end(), {static_cast<double>(record.episode), static_cast<double>(step)});
      for (const auto part : {state, row_at(record.actions, step)})
        out.insert(out.end(), part.begin(), part.end());
      out.push_back(record.rewards[step]);
    }
    tally.returns.push_back(total);
    if (!record.final_state.empty() && std::ssize(record.rewards) < request.episodes.steps)
      tally.ending_rewards.push_back(record.rewards.back());
  }
  return tally;
}

}  // namespace gnmpc::black_box
