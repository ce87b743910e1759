#include "black_box/requirements.hpp"

#include "black_box/through_model.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::black_box {
namespace {

// Whether it reads a state that the observer estimates, and that is not simply a measurement.
bool rests_on_estimates(const problem::Model& model, problem::Id margin) {
  return model.observer && std::ranges::any_of(model.graph.variables({&margin, 1}), [&model](problem::Id id) {
           const std::vector<problem::Id>& measured = model.observer->measurements;
           return model.graph[id].group == problem::kState &&
                  model.graph[id].index < model.modelled_states() &&
                  std::ranges::find(measured, id) == measured.end();
         });
}

}  // namespace

rollout::PackOfSteps steps_of(const problem::Model& model, std::span<const Record> records) {
  const auto read = [&model, records](std::size_t lane, std::size_t step, rollout::PackOfSteps::Step& found) {
    const Record& record = records[lane];
    if (step < record.left_out.size() && record.left_out[step]) return false;
    const std::span<const double> states =
        row_at(model.observer ? record.believed_states : record.states, step);
    found.states.assign(states.begin(), states.end());
    found.inputs.assign(row_at(record.actions, step).begin(), row_at(record.actions, step).end());
    found.signals = runtime::tabulate_signals(model, record.timetable, static_cast<std::int64_t>(step), 1);
    found.time = record.timetable.time(model, static_cast<std::int64_t>(step));
    return true;
  };
  return {[records](std::size_t lane) { return records[lane].steps(); }, read};
}

void tally_requirements(const problem::Model& model, std::span<const Record> records,
                        const rollout::Request& request, rollout::Tally& tally) {
  if (model.requirements.empty()) return;
  require_observable_requirements(model);
  rollout::RequirementMeter meter(model, request);
  const rollout::PackOfSteps steps = steps_of(model, records);
  for (std::size_t lane = 0; lane < records.size() && tally.fault.empty(); ++lane)
    meter.add_episode(steps, lane, records[lane].episode, tally);
  for (std::size_t i = 0; i < tally.requirements.size(); ++i)
    tally.requirements[i].sample.estimated = rests_on_estimates(model, model.requirements[i].margin);
}

}  // namespace gnmpc::black_box
