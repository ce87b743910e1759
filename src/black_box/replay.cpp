#include "black_box/replay.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "gnmpc/error.hpp"
#include "problem/series/resampling.hpp"

namespace gnmpc::black_box {
namespace {

using problem::Log;

bool has_nan(std::span<const double> values) {
  return std::ranges::any_of(values, [](double value) { return std::isnan(value); });
}

// prev(u) at step 0, without the older values, which start equal to it.
std::span<const double> latest_inputs(const problem::Model& model, const Matrix& previous_inputs) {
  return row_at(previous_inputs, 0).first(static_cast<std::size_t>(std::ranges::count(model.delays, 1)));
}

// A missing state is bridged, only so that the controller can be asked there.
void add_states(const problem::Model& model, const Log& log, const Log::Episode& episode, Record& record) {
  const Matrix& seen = episode.observations;
  record.states = Matrix(seen.rows, static_cast<std::size_t>(model.controller_states()));
  for (std::size_t i = 0; i < seen.columns; ++i) {
    std::vector<double> column(seen.rows);
    for (std::size_t step = 0; step < seen.rows; ++step) column[step] = seen(step, i);
    problem::fill_missing(problem::whole_steps(seen.rows), column, true);
    if (has_nan(column))
      throw InputError(fmt::format("{}:{}: '{}' has no value in the episode that begins here", log.name,
                                   episode.lines.front(), model.states[i].name));
    for (std::size_t step = 0; step < seen.rows; ++step) record.states(step, i) = column[step];
  }
  for (std::size_t step = 0; step < seen.rows; ++step) {
    for (std::size_t i = seen.columns; const double input : problem::previous_inputs_at(model, episode, step))
      record.states(step, i++) = input;
    if (has_nan(row_at(seen, step))) record.left_out[step] = true;
  }
}

Record record_of(const problem::Model& model, const Log& log, const Log::Episode& episode) {
  Record record{.episode = episode.number,
                .timetable = {episode.start_time},
                .actions = episode.actions,
                .rewards = episode.rewards,
                .left_out = episode.lacks_an_input};
  if (!episode.signals.empty()) record.timetable.logged = std::make_shared<const Matrix>(episode.signals);
  if (!model.observer) {
    add_states(model, log, episode, record);
    return record;
  }
  record.readings = episode.observations;
  // A log with steps starts where the controller did.
  const std::span<const double> logged = latest_inputs(model, episode.previous_inputs);
  record.first_input = log.has_steps && has_nan(logged)
                           ? model.observer->first_input
                           : rollout::first_input(model, problem::previous_inputs_at(model, episode, 0));
  return record;
}

void derive_rewards(const problem::Model& model, const Log& log, Record& record) {
  if (!has_nan(record.rewards)) return;
  const problem::Id reward = model.plant.reward;
  const auto is_unseen = [&model](problem::Id id) {
    return model.graph[id].group == problem::kDraw ||
           (model.graph[id].group == problem::kState && model.graph[id].index >= model.controller_states());
  };
  if (reward == problem::kNoNode || std::ranges::any_of(model.graph.variables({&reward, 1}), is_unseen)) {
    if (std::ranges::all_of(record.rewards, [](double value) { return std::isnan(value); }))
      throw InputError(
          fmt::format("{}: the log needs a column 'reward', because [plant] has no reward that can be worked "
                      "out from what the controller sees",
                      log.name));
    for (std::size_t step = 0; step < record.steps(); ++step)
      record.left_out[step] = record.left_out[step] || std::isnan(record.rewards[step]);
    return;
  }
  expression::Program program(model.graph, {&reward, 1});
  const std::vector<double> signals =
      runtime::tabulate_signals(model, record.timetable, 0, std::ssize(record.rewards));
  for (std::size_t step = 0; step < record.steps(); ++step) {
    if (!std::isnan(record.rewards[step])) continue;
    const double time = record.timetable.time(model, static_cast<std::int64_t>(step));
    std::array<std::span<const double>, problem::kGroupCount> variables;
    variables[problem::kState] = row_at(model.observer ? record.believed_states : record.states, step);
    variables[problem::kInput] = row_at(record.actions, step);
    variables[problem::kData] = model.data;
    variables[problem::kSignal] = std::span(signals).subspan(step * model.signals.size());
    variables[problem::kTime] = {&time, 1};
    record.rewards[step] = program.run(variables)[0];
    if (!std::isfinite(record.rewards[step])) record.left_out[step] = true;
  }
}

// The lines of the steps whose actions are far from the controller's. Where most are, another controller ran,
// and none is marked.
std::vector<std::uint32_t> leave_out_manual_steps(const problem::Model& model, const Log& log,
                                                  std::vector<Record>& records) {
  // Of an input's range, and of the usual difference: both far above a log's rounding.
  constexpr double kManual = 0.02;
  constexpr double kAboveUsual = 10;
  const std::vector<double> ranges = input_ranges(model);
  std::vector<double> gaps;
  for (const Record& record : records) {
    for (std::size_t step = 0; step < record.steps(); ++step) {
      double& gap = gaps.emplace_back();
      for (std::size_t i = 0; i < ranges.size(); ++i)
        gap = std::max(gap, std::abs(record.actions(step, i) - record.proposed(step, i)) / ranges[i]);
    }
  }
  std::vector<double> sorted = gaps;
  const auto median = sorted.begin() + std::ssize(sorted) / 2;
  std::ranges::nth_element(sorted, median);
  if (*median > kManual) return {};
  std::vector<std::uint32_t> lines;
  for (std::size_t number = 0, next = 0; number < records.size(); ++number) {
    for (std::size_t step = 0; step < records[number].steps(); ++step) {
      if (gaps[next++] <= std::max(kManual, kAboveUsual * *median) || records[number].left_out[step])
        continue;
      records[number].left_out[step] = true;
      lines.push_back(log.episodes[number].lines[step]);
    }
  }
  return lines;
}

// A log with steps keeps its episodes, unless the discount would hide most of one.
bool is_long(const Player& player, const Log& log, const Record& record) {
  constexpr double kHidden = 0.01;
  const auto steps = static_cast<double>(record.steps());
  if (steps < 1.5 * player.kernel.model().training.steps) return false;
  return !log.has_steps || std::pow(player.request.discount, steps) < kHidden;
}

Record piece_of(const problem::Model& model, const Record& whole, std::size_t first, std::size_t end) {
  const auto entries = [&](const auto& all) {
    return std::decay_t<decltype(all)>(all.begin() + static_cast<std::ptrdiff_t>(first),
                                       all.begin() + static_cast<std::ptrdiff_t>(end));
  };
  const auto rows = [&](const Matrix& all) {
    Matrix some;
    for (std::size_t row = first; row < std::min(end, all.rows); ++row) append_row(some, row_at(all, row));
    return some;
  };
  return {.timetable = {whole.timetable.time(model, static_cast<std::int64_t>(first)), whole.timetable.logged,
                        first},
          .states = rows(whole.states),
          .actions = rows(whole.actions),
          .rewards = entries(whole.rewards),
          .proposed = rows(whole.proposed),
          .sensitivities = rows(whole.sensitivities),
          .outcomes = entries(whole.outcomes),
          .readings = rows(whole.readings),
          .believed_states = rows(whole.believed_states),
          .left_out = entries(whole.left_out)};
}

std::vector<Record> cut_into_episodes(const problem::Model& model, const std::vector<Record>& records) {
  const auto wanted = static_cast<std::size_t>(model.training.steps);
  std::vector<Record> pieces;
  for (const Record& record : records) {
    const std::size_t count = std::max<std::size_t>((record.steps() + wanted / 2) / wanted, 1);
    for (std::size_t i = 0; i < count; ++i) {
      pieces.push_back(piece_of(model, record, record.steps() * i / count, record.steps() * (i + 1) / count));
      pieces.back().episode = std::ssize(pieces) - 1;
    }
  }
  return pieces;
}

// So that a return is that of an episode of [training] steps, whatever the pieces' lengths.
double even_weight(const Player& player, const std::vector<Record>& records) {
  const double discount = player.request.discount;
  const double wanted = player.kernel.model().training.steps;
  double steps = 0;
  for (const Record& record : records) steps += static_cast<double>(record.steps());
  return (discount < 1 ? (1 - std::pow(discount, wanted)) / (1 - discount) : wanted) *
         static_cast<double>(records.size()) / steps;
}

// They add nothing to the gradient, and to the return what the episode's other steps do on average.
void neutralise_left_out_steps(Record& record) {
  double sum = 0;
  for (std::size_t step = 0; step < record.steps(); ++step)
    sum += record.left_out[step] ? 0 : record.rewards[step];
  const double mean =
      sum / static_cast<double>(std::count(record.left_out.begin(), record.left_out.end(), false));
  for (std::size_t step = 0; step < record.steps(); ++step) {
    if (!record.left_out[step]) continue;
    record.rewards[step] = mean;
    for (std::size_t i = 0; i < record.sensitivities.columns; ++i) record.sensitivities(step, i) = 0;
    for (std::size_t i = 0; i < record.actions.columns; ++i)
      record.proposed(step, i) = record.actions(step, i);
  }
}

}  // namespace

Replay replay(const Player& player, const Log& log, bool explores) {
  const problem::Model& model = player.kernel.model();
  Replay result{.warnings = log.warnings};
  std::vector<Record>& records = result.records;
  for (const Log::Episode& episode : log.episodes) records.push_back(record_of(model, log, episode));
  decide_along(player, records);

  std::vector<std::uint32_t> incomplete;
  for (std::size_t number = 0; number < records.size(); ++number) {
    derive_rewards(model, log, records[number]);
    for (std::size_t step = 0; step < records[number].steps(); ++step) {
      if (records[number].left_out[step]) incomplete.push_back(log.episodes[number].lines[step]);
    }
  }
  if (!incomplete.empty())
    result.warnings.push_back(fmt::format("{}: the steps at {} lack a value, and were left out", log.name,
                                          problem::describe_lines(incomplete)));
  // The controller's first actions depend on inputs that such a log does not show.
  for (std::size_t number = 0; number < records.size(); ++number) {
    const Matrix& previous = log.episodes[number].previous_inputs;
    if (model.observer || !has_nan(log.has_steps ? latest_inputs(model, previous) : row_at(previous, 0)))
      continue;
    const auto unknown = static_cast<std::size_t>(std::ranges::max(model.delays));
    for (std::size_t step = 0; step < unknown && step + 1 < records[number].steps(); ++step)
      records[number].left_out[step] = true;
  }
  if (const auto manual =
          explores ? std::vector<std::uint32_t>() : leave_out_manual_steps(model, log, records);
      !manual.empty()) {
    result.warnings.push_back(
        fmt::format("{}: the actions at {} are not this controller's, and were left out as steps in manual. "
                    "If the controller did run there, give its parameters with --parameters",
                    log.name, problem::describe_lines(manual)));
  }

  const bool cut =
      std::ranges::any_of(records, [&](const Record& record) { return is_long(player, log, record); });
  if (cut) records = cut_into_episodes(model, records);
  std::erase_if(records, [](const Record& record) {
    return std::count(record.left_out.begin(), record.left_out.end(), false) == 0;
  });
  if (records.empty())
    throw InputError(
        fmt::format("{}: no step has all its values, so there is nothing to learn from", log.name));
  std::ranges::for_each(records, neutralise_left_out_steps);
  if (cut && !explores) result.even_weight = even_weight(player, records);
  return result;
}

}  // namespace gnmpc::black_box
