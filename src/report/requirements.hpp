#pragma once

#include <span>
#include <string>
#include <vector>

#include "gnmpc/requirements.hpp"
#include "report/table.hpp"

// The words for requirements, which the terminal and the page share.
namespace gnmpc::reports {

// "1%" for a share, and a plain number for a mean. To the standard error's digits, or without one as it was
// written.
std::string requirement_figure(const Requirement& requirement, double value, double standard_error = 0);

// "TR <= 135 must hold in all but 1% of the steps".
std::string requirement_wording(const Requirement& requirement);

// What was found, and the bound that the verdict rests on.
std::string finding_of(const JudgedRequirement& judged);

// Its value before training, which rests on few episodes. Empty if it has none.
std::string start_sentence(const JudgedRequirement& judged);

// What a limit that is a tenth looser would buy. Empty if that is not known.
std::string price_sentence(const JudgedRequirement& judged);

// The worst of their verdicts.
JudgedRequirement::Verdict joint_verdict(std::span<const JudgedRequirement> requirements);

// "Every requirement is met", or which are not.
std::string requirements_headline(std::span<const JudgedRequirement> requirements);

// For the terminal. Empty if there are none. `predicted` has a value for each, or is empty.
std::string requirements_text(std::span<const JudgedRequirement> requirements,
                              std::span<const double> predicted = {});

}  // namespace gnmpc::reports
