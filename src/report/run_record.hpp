#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "gnmpc/layout.hpp"
#include "gnmpc/training_results.hpp"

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
  // ½|Mᵢᵢ|Δθᵢ²: the return that is lost if it alone goes back to its start.
  double worth = 0;
  // The part of its effect that the others together cannot imitate. Negative if it has no effect.
  double own_share = -1;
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
  std::vector<EstimateTrack> estimates;  // in the first episode after training
};

struct RunRecord {
  std::string problem;
  std::string method;
  Layout layout;
  TrainingResult result;
  Evidence evidence;
};

// The text of report.json. It leaves out the method, the layout and the history, which the run's other files
// hold.
std::string format_run_record(const RunRecord& record);

// Fills in the rest of a record that has those three. `name` stands for the file in messages. Throws
// InputError if it is damaged, or of a newer format.
void parse_run_record(const std::string& text, const std::string& name, RunRecord& record);

// The rows that are worth showing: the result, and all but those of a search.
std::vector<std::size_t> main_line(const TrainingResult& result);

}  // namespace gnmpc::reports
