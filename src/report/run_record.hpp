#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "gnmpc/layout.hpp"
#include "gnmpc/training_results.hpp"
#include "report/loop_summary.hpp"

// All that a report shows of one run.
namespace gnmpc::reports {

// Of one state's bounds or one constraint, before and after training.
struct Violation {
  std::string name;
  std::string unit;
  std::array<double, 2> share{};  // of the steps
  std::array<double, 2> worst{};
};

// What M₂ says of one parameter.
struct Effect {
  // ½|Mᵢᵢ|Δθᵢ²: an estimate of Worth::loss, which holds only for a small change.
  double worth = 0;
  // The part of its effect that the others together cannot imitate. Negative if it has no effect.
  double own_share = -1;
};

// What the episodes lose if some consecutive parameters, and they alone, go back to their start.
struct Worth {
  std::string name;
  std::size_t first = 0;
  std::size_t count = 0;
  std::optional<double> loss;  // of return; empty if the closed loop then breaks down
  double standard_error = 0;
};

struct Twins {
  std::size_t first = 0;
  std::size_t second = 0;
  double correlation = 0;
};

// One estimated state or one measurement, a value per step. The truth and the readings may be empty.
struct EstimateTrack {
  std::string name;
  std::string unit;
  std::vector<double> truth;
  std::vector<double> estimate;
  std::vector<double> readings;  // NaN where one is missing
};

// The closed loop before and after training. Any part may be empty.
struct Evidence {
  std::string source;  // "16 fresh episodes"
  // A few episodes, a row per step: the episode, the step, the states and the inputs.
  std::array<Matrix, 2> loops;
  std::vector<Violation> violations;
  // For a history whose rows ran different episodes: some of its rows, and their returns on the same ones.
  std::vector<std::size_t> retested_rows;
  std::vector<double> retested_returns;
  std::vector<Effect> effects;           // per parameter
  std::vector<Twins> twins;              // the most alike first
  std::vector<EstimateTrack> estimates;  // in the typical episode after training
  std::array<LoopSummary, 2> summaries;
  std::vector<Worth> worths;  // the largest first
  // The episodes of the retests and the worths, which may be fewer.
  std::string retest_source;
};

struct RunRecord {
  std::string problem;
  std::string method;
  Layout layout;
  TrainingResult result;
  Evidence evidence;
  std::string time_unit;
  double discount = 1;
};

// The text of report.json. It leaves out what the run's other files hold: the method, the layout, the
// history, the time unit and the discount.
std::string format_run_record(const RunRecord& record);

// Fills in the rest of a record that has those. `name` stands for the file in messages. Throws
// InputError if it is damaged, or of a newer format.
void parse_run_record(const std::string& text, const std::string& name, RunRecord& record);

// The rows that are worth showing: the result, and all but those of a search.
std::vector<std::size_t> main_line(const TrainingResult& result);

}  // namespace gnmpc::reports
