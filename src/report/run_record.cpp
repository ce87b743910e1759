#include "report/run_record.hpp"

#include <algorithm>

#include "stored/fields.hpp"

namespace gnmpc::reports {
namespace {

constexpr stored::Format kRecordFormat{"report", 1, "Remove it, and the report is made from the checkpoint."};

}  // namespace

// What report.json holds. They are not in the unnamed namespace, so that stored::store() finds them.
void visit_fields(MaybeConst<Violation> auto& violation, const auto& visit) {
  visit({"name"}, violation.name);
  visit({"unit"}, violation.unit);
  visit({"share_before"}, violation.share[0]);
  visit({"share_after"}, violation.share[1]);
  visit({"worst_before"}, violation.worst[0]);
  visit({"worst_after"}, violation.worst[1]);
}

void visit_fields(MaybeConst<Effect> auto& effect, const auto& visit) {
  visit({"worth"}, effect.worth);
  visit({"own_share"}, effect.own_share);
}

void visit_fields(MaybeConst<Twins> auto& twins, const auto& visit) {
  visit({"first"}, twins.first);
  visit({"second"}, twins.second);
  visit({"correlation"}, twins.correlation);
}

void visit_fields(MaybeConst<EstimateTrack> auto& track, const auto& visit) {
  visit({"name"}, track.name);
  visit({"unit"}, track.unit);
  visit({"truth"}, track.truth);
  visit({"estimate"}, track.estimate);
  visit({"readings"}, track.readings);
}

void visit_fields(MaybeConst<Worth> auto& worth, const auto& visit) {
  visit({"name"}, worth.name);
  visit({"first"}, worth.first);
  visit({"count"}, worth.count);
  visit({"loss"}, worth.loss);
  visit({"standard_error"}, worth.standard_error);
}

void visit_fields(MaybeConst<Guide> auto& guide, const auto& visit) {
  visit({"kind"}, guide.kind);
  visit({"source"}, guide.source);
  visit({"values"}, guide.values);
}

void visit_fields(MaybeConst<Track> auto& track, const auto& visit) {
  visit({"kind"}, track.kind);
  visit({"name"}, track.name);
  visit({"unit"}, track.unit);
  visit({"typical"}, track.typical);
  visit({"low"}, track.low);
  visit({"high"}, track.high);
  visit({"guides"}, track.guides);
}

void visit_fields(MaybeConst<Response> auto& response, const auto& visit) {
  visit({"name"}, response.name);
  visit({"unit"}, response.unit);
  visit({"rms_error"}, response.rms_error);
  visit({"offset"}, response.offset);
  visit({"steps"}, response.steps);
  visit({"settled"}, response.settled);
  visit({"too_noisy"}, response.too_noisy);
  visit({"overshoot"}, response.overshoot);
  visit({"scatter"}, response.scatter);
  visit({"settling_time"}, response.settling_time);
}

void visit_fields(MaybeConst<InputUse> auto& use, const auto& visit) {
  visit({"name"}, use.name);
  visit({"unit"}, use.unit);
  visit({"travel"}, use.travel);
  visit({"at_bounds"}, use.at_bounds);
}

void visit_fields(MaybeConst<Total> auto& total, const auto& visit) {
  visit({"name"}, total.name);
  visit({"unit"}, total.unit);
  visit({"mean"}, total.mean);
  visit({"standard_error"}, total.standard_error);
  visit({"paired_error"}, total.paired_error);
}

void visit_fields(MaybeConst<LoopSummary> auto& summary, const auto& visit) {
  visit({"episodes"}, summary.episodes);
  visit({"tracks"}, summary.tracks);
  visit({"responses"}, summary.responses);
  visit({"inputs"}, summary.inputs);
  visit({"totals"}, summary.totals);
  visit({"notes"}, summary.notes);
}

void visit_fields(MaybeConst<RunRecord> auto& record, const auto& visit) {
  visit({"problem"}, record.problem);
  visit({"parameters"}, record.result.parameters);
  visit({"chosen_row"}, record.result.chosen_row);
  visit({"same_episodes"}, record.result.same_episodes);
  visit({"validation"}, record.result.validation);
  visit({"stop_message"}, record.result.stop_message);
  visit({"warnings"}, record.result.warnings);
  visit({"failures"}, record.result.failures);
  visit({"episodes"}, record.result.episodes);
  visit({"source"}, record.evidence.source);
  visit({"loop_before"}, record.evidence.loops[0]);
  visit({"loop_after"}, record.evidence.loops[1]);
  visit({"violations"}, record.evidence.violations);
  visit({"retested_rows"}, record.evidence.retested_rows);
  visit({"retested_returns"}, record.evidence.retested_returns);
  visit({"effects"}, record.evidence.effects);
  visit({"twins"}, record.evidence.twins);
  visit({"estimates", Field::kSinceFormat2}, record.evidence.estimates);
  visit({"before", Field::kSinceFormat2}, record.evidence.summaries[0]);
  visit({"after", Field::kSinceFormat2}, record.evidence.summaries[1]);
  visit({"measured_worth", Field::kSinceFormat2}, record.evidence.worths);
  visit({"stop_reason", Field::kSinceFormat2}, record.result.stop_reason);
  visit({"requirements", Field::kSinceFormat2}, record.result.requirements);
  visit({"retest_source", Field::kSinceFormat2}, record.evidence.retest_source);
}

namespace {

bool fits_its_run(const RunRecord& record) {
  const Evidence& evidence = record.evidence;
  const std::size_t parameters = record.layout.parameters.size();
  const std::size_t width = 2 + record.layout.states.size() + record.layout.inputs.size();
  const auto is_row = [&record](std::size_t row) { return row < record.result.history.size(); };
  const auto is_loop = [width](const Matrix& loop) {
    return loop.rows == loop.values.size() / width && (loop.rows == 0 || loop.columns == width);
  };
  return is_row(record.result.chosen_row) && record.result.parameters.size() == parameters &&
         std::ranges::all_of(evidence.loops, is_loop) &&
         std::ranges::all_of(evidence.retested_rows, is_row) &&
         evidence.retested_rows.size() == evidence.retested_returns.size() &&
         (evidence.effects.empty() || evidence.effects.size() == parameters) &&
         std::ranges::all_of(evidence.summaries,
                             [](const LoopSummary& summary) {
                               return std::ranges::all_of(summary.tracks, [](const Track& track) {
                                 return track.low.size() == track.high.size();
                               });
                             }) &&
         std::ranges::all_of(evidence.worths,
                             [&](const Worth& worth) {
                               return worth.first < parameters && worth.count <= parameters - worth.first;
                             }) &&
         std::ranges::all_of(evidence.twins, [&](const Twins& pair) {
           return std::max(pair.first, pair.second) < parameters;
         });
}

}  // namespace

std::vector<std::size_t> main_line(const TrainingResult& result) {
  std::vector<std::size_t> rows;
  for (std::size_t row = 0; row < result.history.size(); ++row) {
    if (row == 0 || row == result.chosen_row || !result.history[row].searching) rows.push_back(row);
  }
  return rows;
}

std::string format_run_record(const RunRecord& record) {
  return stored::write_versioned(stored::store(record), kRecordFormat);
}

void parse_run_record(const std::string& text, const std::string& name, RunRecord& record) {
  stored::read_versioned(text, name, kRecordFormat, [&record](const nlohmann::json& json) {
    stored::restore(json, "", record);
    if (record.evidence.retest_source.empty()) record.evidence.retest_source = record.evidence.source;
    if (!fits_its_run(record)) throw stored::Damage("it does not fit the checkpoint");
  });
}

}  // namespace gnmpc::reports
