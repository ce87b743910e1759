#include "report/page/page.hpp"

#include <fmt/core.h>

#include "report/page/sections.hpp"

namespace gnmpc::reports {
namespace {

constexpr const char* kHead = R"(<meta charset='utf-8'>
<meta name='viewport' content='width=device-width, initial-scale=1'>
<meta http-equiv='Content-Security-Policy' content="default-src 'none'; style-src 'unsafe-inline'">
)";

// The runs have Okabe and Ito's colours, which colour-blind readers can tell apart.
constexpr const char* kStyle = R"(
:root { color-scheme: light dark; --ink: #1c2430; --quiet: #5b6675; --rule: #e2e6eb; --tile: #f4f6f9; --paper: #fff; --blue: #0072b2 }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e6e9ee; --quiet: #a3adba; --rule: #333b47; --tile: #1f2630; --paper: #14181f; --blue: #56b4e9 }
}
body { max-width: 68rem; margin: 0 auto; padding: 1rem; font: 1rem/1.45 system-ui, sans-serif; color: var(--ink);
       background: var(--paper); overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: .5rem 0 1rem } h2 { font-size: 1.2rem; margin: 0 0 .5rem } h3 { font-size: 1rem }
section { margin-bottom: 2rem } p { margin: .5rem 0 }
.verdict { padding: 1rem; background: var(--tile); border-left: .35rem solid var(--quiet) }
.better { border-color: #009e73 } .worse { border-color: #d55e00 }
small, .note, .legend { color: var(--quiet); font-size: .875rem }
.requirements { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)); gap: 0 2rem }
.requirement h3 { margin: .5rem 0 0 } .requirement p { margin: .25rem 0 } .met h3 { color: #008060 } .broken h3 { color: #d55e00 }
.figure { font-size: 1.5rem; font-weight: 600; line-height: 1.25 } .warning { padding-left: .6rem; border-left: .2rem solid #e69f00 }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(19rem, 100%), 1fr)); gap: .75rem 1rem }
figure { margin: 0; display: flex; flex-direction: column; justify-content: space-between }
figcaption bdi { font-weight: 600; margin-right: .4rem } figure svg { width: 100% }
.beside { display: flex; flex-wrap: wrap; gap: 1rem 3rem } .beside > div { flex: 1 1 20rem; min-width: 0 }
.legend span { display: inline-block; margin-right: 1.2rem } .legend svg { width: 1.5rem; margin-right: .3rem }
text { font-size: 11px; fill: var(--quiet); text-anchor: middle } text.end { text-anchor: end }
path { fill: none; stroke: currentColor; stroke-width: 1.8; stroke-linejoin: round }
polygon { fill: currentColor; opacity: .15 }
path.grid { color: var(--rule); stroke-width: 1 } .bound { color: #c62828; stroke-width: 1.2; stroke-dasharray: 5 3 }
.set-point { color: var(--ink); stroke-width: 1.2; stroke-dasharray: 2 2 } .both { color: var(--quiet) }
path.thin { stroke-width: 1 } path.dashed { stroke-dasharray: 6 3 }
path.dot { stroke-width: 6; stroke-linecap: round } path.points { stroke-width: 3.2; stroke-linecap: round }
.legend path.points { stroke-dasharray: 0 6; stroke-dashoffset: -3 }
.before, .run1 { color: #e69f00 } .after, .run0 { color: var(--blue) } .run2 { color: #009e73 } .run3 { color: #d55e00 }
.run4 { color: #cc79a7 } .run5 { color: #999 } .run6 { color: var(--ink) }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-size: .875rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; text-align: right; border-bottom: 1px solid var(--rule); overflow-wrap: normal; unicode-bidi: plaintext }
td { white-space: nowrap } td.words { white-space: normal } tr > :first-child { text-align: left; padding-left: 0; white-space: normal }
@media (max-width: 30rem) { table { font-size: .78rem } th, td { padding: .25rem 0 .25rem .65rem } }
summary { margin: .5rem 0; cursor: pointer; color: var(--blue) } .run > summary { font-size: 1.2rem; font-weight: 600 }
)";

Html outcome_of(const RunRecord& run) {
  return closed_loop_section(run) + figures_section(run) + totals_section(run) + violations_section(run) +
         effects_section(run) + estimates_section(run);
}

Html course_of(const RunRecord& run) { return paths_section(run) + failures_section(run); }

}  // namespace

std::string whole_page(const std::string& title, const Html& body) {
  const Html head = Html::trusted(kHead) + element("title", title) + element("style", Html::trusted(kStyle));
  return "<!DOCTYPE html>\n" +
         element("html lang='en'", element("head", head) + element("body", element("h1", title) + body))
             .markup() +
         "\n";
}

std::string report_page(std::span<const RunRecord> runs) {
  if (runs.size() == 1) {
    const RunRecord& run = runs.front();
    return whole_page("Training " + run.problem, requirements_section(run) + verdict_section(run) +
                                                     outcome_of(run) + learning_section(runs) +
                                                     course_of(run));
  }
  Html body = comparison_section(runs) + learning_section(runs);
  for (const RunRecord& run : runs) {
    body += element("details class='run'", element("summary", run.result.run_folder + ": " + run.problem) +
                                               requirements_section(run) + verdict_section(run) +
                                               outcome_of(run) + course_of(run));
  }
  return whole_page(fmt::format("{} training runs", runs.size()), body);
}

}  // namespace gnmpc::reports
