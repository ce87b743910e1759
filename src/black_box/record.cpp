#include "black_box/record.hpp"

#include <algorithm>

#include "rollout/pack_runner.hpp"
#include "rollout/threads.hpp"

namespace gnmpc::black_box {

std::span<const double> row_at(const Matrix& matrix, std::size_t row) {
  return std::span(matrix.values).subspan(row * matrix.columns, matrix.columns);
}

void append_row(Matrix& matrix, std::span<const double> values) {
  ++matrix.rows;
  matrix.columns = values.size();
  matrix.values.insert(matrix.values.end(), values.begin(), values.end());
}

Recorder::Pack::Pack(const runtime::Kernel& kernel, std::span<const double> parameters, bool sensitivities)
    : solver(kernel, parameters) {
  if (!kernel.model().observer) return;
  observer.emplace(kernel, solver.numbers(), sensitivities);
  believed_state.emplace(kernel.model(), parameters);
}

Recorder::Recorder(const runtime::Kernel& kernel, std::span<const double> parameters,
                   std::span<Record> records, bool sensitivities)
    : kernel_(kernel), records_(records), sensitivities_(sensitivities) {
  for (std::size_t first = 0; first < records.size(); first += static_cast<std::size_t>(kernel.lanes()))
    packs_.push_back(std::make_unique<Pack>(kernel, parameters, sensitivities));
}

void Recorder::decide(std::size_t step) {
  if (packs_.size() == 1) {
    decide_in_pack(0, step);
  } else {
    rollout::parallel_for(packs_.size(), [&](std::size_t number) { decide_in_pack(number, step); });
  }
}

void Recorder::decide_in_pack(std::size_t number, std::size_t step) {
  const auto width = static_cast<std::size_t>(kernel_.lanes());
  const std::span<Record> own =
      records_.subspan(number * width, std::min(width, records_.size() - number * width));
  Pack& pack = *packs_[number];
  if (pack.observer) estimate(pack, own, step);
  const auto goes_on = [step](const Record& record) { return record.states.rows > step; };
  if (std::ranges::none_of(own, goes_on)) return;

  // The lane of an episode that has ended keeps its last problem, which is solved at once.
  for (std::size_t lane = 0; lane < own.size(); ++lane) {
    if (goes_on(own[lane]))
      pack.solver.set_state(lane, row_at(own[lane].states, step), own[lane].timetable,
                            static_cast<std::int64_t>(step));
  }
  pack.solver.solve(own.size(), step > 0, sensitivities_ ? 1 : 0);
  for (std::size_t lane = 0; lane < own.size(); ++lane) {
    if (goes_on(own[lane])) keep_decision(pack, lane, own[lane]);
  }
}

void Recorder::estimate(Pack& pack, std::span<Record> own, std::size_t step) const {
  const auto readings = [step](const Record& record) {
    if (step < record.readings.rows) return row_at(record.readings, step);
    return step == record.readings.rows ? std::span(record.final_readings) : std::span<const double>();
  };
  const auto applied = [step](const Record& record) {
    return step == 0 ? std::span(record.first_input) : row_at(record.actions, step - 1);
  };
  if (std::ranges::all_of(own, [&](const Record& record) { return readings(record).empty(); })) return;
  std::vector<double> times(own.size());
  std::vector<std::vector<double>> signals(own.size());
  for (std::size_t lane = 0; lane < own.size(); ++lane) {
    if (readings(own[lane]).empty()) continue;
    times[lane] = own[lane].timetable.time(kernel_.model(), static_cast<std::int64_t>(step));
    signals[lane] =
        runtime::tabulate_signals(kernel_.model(), own[lane].timetable, static_cast<std::int64_t>(step), 1);
    pack.observer->set_lane(lane, applied(own[lane]), readings(own[lane]), times[lane], signals[lane]);
  }
  pack.observer->observe(own.size(), static_cast<std::int64_t>(step));
  for (std::size_t lane = 0; lane < own.size(); ++lane) {
    Record& record = own[lane];
    if (readings(record).empty()) continue;
    const auto believed = [&] {
      return (*pack.believed_state)(*pack.observer, lane, applied(record), times[lane], signals[lane]);
    };
    if (step == record.readings.rows) {
      record.final_state = believed();
      continue;
    }
    append_row(record.states, pack.observer->state(lane));
    if (sensitivities_ || !kernel_.model().requirements.empty())
      append_row(record.believed_states, believed());
  }
}

void Recorder::keep_decision(const Pack& pack, std::size_t lane, Record& record) const {
  const rollout::SolvePack& solver = pack.solver;
  const int fault = pack.observer ? pack.observer->fault(lane) : 0;
  const int status = fault != 0 ? kernel::kObserverFailed : solver.outcome(kernel::kStatus, lane);
  record.outcomes.push_back({status, solver.outcome(kernel::kIterations, lane),
                             fault != 0 ? fault : solver.outcome(kernel::kCulprit, lane),
                             solver.outcome(kernel::kSaturated, lane) != 0});
  std::vector<double> row;
  for (std::size_t input = 0; input < kernel_.model().inputs.size(); ++input)
    row.push_back(solver.action(input, lane));
  append_row(record.proposed, row);
  if (!sensitivities_) return;
  row = solver.d_state().matrix(lane);
  std::vector<double> by_parameters = solver.d_parameters().matrix(lane);
  if (pack.observer) pack.observer->add_path_through_estimate(lane, row, by_parameters);
  row.insert(row.end(), by_parameters.begin(), by_parameters.end());
  if (status != kernel::kSolved) std::ranges::fill(row, 0);
  append_row(record.sensitivities, row);
}

rollout::Tally tally_records(const problem::Model& model, std::span<const Record> records,
                             const rollout::Request& request) {
  rollout::Tally tally;
  for (const Record& record : records) {
    double total = 0;
    double weight = 1;
    for (std::size_t step = 0; step < record.steps(); ++step) {
      total += (request.even_weight > 0 ? request.even_weight : weight) * record.rewards[step];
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
      if (!record.readings.empty()) std::ranges::copy(row_at(record.readings, step), std::back_inserter(out));
      if (rollout::shows_time(model, request))
        out.push_back(record.timetable.time(model, static_cast<std::int64_t>(step)));
      if (request.from_log)
        std::ranges::copy(
            runtime::tabulate_signals(model, record.timetable, static_cast<std::int64_t>(step), 1),
            std::back_inserter(out));
    }
    tally.returns.push_back(total);
    if (!record.final_state.empty() && std::ssize(record.rewards) < request.episodes.steps)
      tally.ending_rewards.push_back(record.rewards.back());
  }
  return tally;
}

}  // namespace gnmpc::black_box
