#pragma once

#include <string_view>

#include "problem/resolve/formula.hpp"

namespace gnmpc::problem {

// What a formula is for, and so what it may not depend on.
struct Role {
  std::string_view subject;  // of a message: "a terminal cost"
  Side side;
  Reads forbidden;
  bool numbers_are_data = false;
};

constexpr Reads kNotInPlant = bit(kParameter) | bit(kStage);
constexpr Reads kNotInDraws = kNotInPlant | bit(kState) | bit(kInput);

constexpr Role kPlantEquation{"the plant", Side::kPlant, kNotInPlant};
constexpr Role kReward{"the reward", Side::kPlant, kNotInPlant};
constexpr Role kRequirement{"a requirement", Side::kPlant, kNotInPlant};
constexpr Role kEndCondition{"the end of an episode", Side::kPlant, kNotInPlant};
constexpr Role kFinalReward{"the final reward", Side::kPlant, kNotInPlant | bit(kInput)};
constexpr Role kReported{"the report", Side::kPlant, kNotInPlant};
constexpr Role kAnyDraw{"a draw", Side::kPlant, kNotInDraws};
constexpr Role kEpisodeDraw{"a draw per episode", Side::kPlant, kNotInDraws | kReadsStepDraw};
constexpr Role kEpisodeStart{"the start time", Side::kPlant,
                             kNotInDraws | bit(kSignal) | bit(kTime) | bit(kDraw)};
constexpr Role kSignalFormula{"a signal", Side::kShared, kNotInDraws | bit(kSignal)};
constexpr Role kMpcStage{"the controller", Side::kController, kReadsHiddenState};
constexpr Role kMpcTerminal{"the controller's last node", Side::kController, kReadsHiddenState | bit(kInput)};
constexpr Role kMpcBound{"a bound", Side::kController, bit(kState) | bit(kInput), true};
constexpr Role kMpcPenalty{"a penalty", Side::kController, bit(kState) | bit(kInput)};
constexpr Role kPolicy{"a policy", Side::kController, kReadsHiddenState | bit(kInput) | bit(kStage)};
constexpr Role kPlantMeasurement{"a measurement", Side::kPlant, kNotInPlant | bit(kInput)};
constexpr Role kModelMeasurement{"the controller's measurement", Side::kController, kPolicy.forbidden};
constexpr Role kObserverTuning{"the observer's tuning", Side::kController,
                               bit(kState) | bit(kInput) | bit(kSignal) | bit(kTime) | bit(kStage), true};

// Throws InputError if the formula's value depends on what its role forbids, or is known not to be finite.
void check_role(Draft& draft, const Value& formula, const Array& value, const Role& role,
                const Symbol* within = nullptr);

}  // namespace gnmpc::problem
