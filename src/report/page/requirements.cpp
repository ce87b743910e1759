#include "report/requirements.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "report/page/sections.hpp"

namespace gnmpc::reports {
namespace {

const char* class_of(JudgedRequirement::Verdict verdict) {
  using Verdict = JudgedRequirement::Verdict;
  return verdict == Verdict::kMet      ? "div class='requirement met'"
         : verdict == Verdict::kBroken ? "div class='requirement broken'"
                                       : "div class='requirement'";
}

Html requirement_html(const JudgedRequirement& judged) {
  Html content =
      element("h3", element("bdi", judged.name) + Html::text(fmt::format(": {}", to_string(judged.verdict))));
  content += element("p", fmt::format("Required: {}.", requirement_wording(judged)));
  content +=
      element("p", judged.start_value ? fmt::format("{} Now {}.", start_sentence(judged), finding_of(judged))
                                      : fmt::format("In the latest log {}.", finding_of(judged)));
  if (const std::string price = price_sentence(judged); !price.empty()) content += element("p", price);
  return element(class_of(judged.verdict), content);
}

}  // namespace

Html requirements_section(const RunRecord& run) {
  const std::vector<JudgedRequirement>& all = run.result.requirements;
  if (run.layout.requirements.empty()) return {};
  if (all.empty()) {
    return element("section class='verdict'", element("h2", "The requirements have not been judged") +
                                                  element("p", "They are judged when the run ends."));
  }
  Html entries;
  for (const JudgedRequirement& judged : all) entries += requirement_html(judged);
  const Html content =
      element("h2", requirements_headline(all)) + element("div class='requirements'", entries);
  if (std::ranges::all_of(all, &JudgedRequirement::met))
    return element("section class='verdict better'", content);
  return element(any_broken(all) ? "section class='verdict worse'" : "section class='verdict'", content);
}

}  // namespace gnmpc::reports
