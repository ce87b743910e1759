#include <gmock/gmock.h>

#include <algorithm>
#include <limits>
#include <sstream>

#include "report/csv.hpp"
#include "report/json.hpp"
#include "report/loop_summary.hpp"
#include "report/phrases.hpp"
#include "report/rounding.hpp"
#include "report/table.hpp"
#include "report/text.hpp"

namespace gnmpc::reports {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

Layout layout_with(std::size_t parameters) {
  Layout layout{.states = {{"x"}, {"y"}}, .inputs = {{"u"}}, .parameter_blocks = {{"w", {}, 0, parameters}}};
  for (std::size_t i = 0; i < parameters; ++i) layout.parameters.push_back({"w[" + std::to_string(i) + "]"});
  return layout;
}

// From zero to 0, 1, 2, …
TrainingResult result_with(std::size_t parameters) {
  TrainingResult result{.chosen_row = 1, .validation = Validation{200, -10, -7.5, 0.25}};
  for (std::size_t i = 0; i < parameters; ++i) result.parameters.push_back(static_cast<double>(i));
  result.history = {{.parameters = std::vector<double>(parameters)}, {.parameters = result.parameters}};
  return result;
}

TEST(Csv, NamesAreQuotedAndNeverBecomeFormulas) {
  std::ostringstream text;
  write_trajectories_csv({.columns = {"P[0, 1]", "=1+1", "-x", "@x", "say \"x\""}}, text);
  EXPECT_EQ(text.str(), "\"P[0, 1]\",'=1+1,'-x,'@x,\"say \"\"x\"\"\"\n");
}

TEST(Csv, TheHistoryKeepsEveryDigit) {
  const HistoryRow row{3, 600, -(0.1 + 0.2), 0.5, 2, 0.25, {1e-300}};
  EXPECT_EQ(history_csv(layout_with(1), std::vector{row}),
            "iteration,episodes,return,seconds,standard_error,failed_solves,w[0]\n"
            "3,600,-0.30000000000000004,0.25,0.5,2,1e-300\n");
}

TEST(Json, MatricesAreRowsAndWhatWasNotAskedForIsLeftOut) {
  Evaluation evaluation{.gauss_newton = Matrix(2, 2)};
  evaluation.gauss_newton(0, 1) = 0.5;
  EXPECT_THAT(evaluation_json(evaluation),
              AllOf(HasSubstr(R"("gauss_newton":[[0.0,0.5],[0.0,0.0]])"), Not(HasSubstr("newton_term"))));
}

TEST(Json, StaysValidWithNumbersAndTextThatItCannotHold) {
  const Solution solution{.status = "\xff", .cost = std::numeric_limits<double>::quiet_NaN()};
  EXPECT_THAT(solution_json(solution), AllOf(HasSubstr(R"("cost":null)"), Not(HasSubstr("\xff"))));
}

TEST(Spread, IsOfTheEpisodesThatStillRunAndEndsWhenOneIsLeft) {
  const Track track = with_spread({}, {{0, 0, 0}, {10, 20}, {20}}, 1);
  EXPECT_THAT(track.typical, testing::ElementsAre(10, 20));
  EXPECT_THAT(track.low, testing::Pointwise(testing::DoubleEq(), {1.0, 1.0}));
  EXPECT_THAT(track.high, testing::Pointwise(testing::DoubleEq(), {19.0, 19.0}));
}

TEST(Rounding, AValueEndsAtTheLastDigitOfItsError) {
  EXPECT_EQ(with_error(9.6123, 0.34), "9.6 ± 0.3");
  EXPECT_EQ(with_error(9.6023, 0.124), "9.60 ± 0.12");
  EXPECT_EQ(with_error(-123456, 789), "-123500 ± 800");
  EXPECT_EQ(with_error(-0.004, 0.5), "0.0 ± 0.5");
  EXPECT_EQ(with_error(1.23456e-9, 4e-12), "1.235e-09 ± 4e-12");
  EXPECT_EQ(with_error(2.0 / 3, 1e-17), "0.6667");
  EXPECT_EQ(with_error(std::numeric_limits<double>::quiet_NaN(), 0), "not finite");
}

TEST(Rounding, FourDigitsNeedNeitherAnExponentNorTrailingZeros) {
  EXPECT_EQ(significant(12345.6), "12350");
  EXPECT_EQ(significant(0.25), "0.25");
  EXPECT_EQ(significant(9.99999), "10");
  EXPECT_EQ(significant(1.287e12), "1.287e+12");
  EXPECT_EQ(significant(-0.0), "0");
}

TEST(Rounding, ASmallChangeThatIsCertainStillShows) {
  const Change change(1000.0012, 1000.0034, 0);
  EXPECT_EQ(change.before + " " + change.after + " " + change.change, "1000.0012 1000.0034 +0.0022");
}

TEST(Text, AReturnReadsAsACostUnlessItIsPositive) {
  EXPECT_EQ(change_of_return(-16.93, -9.61, 0.4), "The cost per episode fell from 16.9 to 9.6");
  EXPECT_EQ(change_of_return(-9.61, -16.93, 0.4), "The cost per episode rose from 9.6 to 16.9");
  EXPECT_EQ(change_of_return(-2, 3, 0), "The return per episode rose from -2 to 3");
  EXPECT_EQ(change_of_return(-9.61, -9.62, 0.4), "The cost per episode stayed at 9.6");
}

TEST(Text, ColumnsLineUpByCharactersNotBytes) {
  EXPECT_EQ(format_table({{"θ", "1"}, {"ab", "10"}}), "  θ    1\n  ab  10\n");
}

TEST(Text, AFailedSolveComesWithTheCommandThatReplaysIt) {
  const Evaluation evaluation{.failures = {{4, 17, {0.1 + 0.2, -2}, "infeasible", ""}}};
  EXPECT_THAT(evaluation_text(layout_with(1), evaluation, "gnmpc solve a.toml"),
              AllOf(HasSubstr("episode 4, step 17: infeasible"),
                    HasSubstr("gnmpc solve a.toml --step 17 --state 0.30000000000000004,-2\n")));
}

TEST(Text, TheSummaryShowsTheCostOnFreshEpisodesAndEachChange) {
  EXPECT_THAT(training_text(layout_with(3), result_with(3), ""),
              AllOf(HasSubstr("The cost per episode fell from 10.00 to 7.50.\n"),
                    ContainsRegex("200 fresh episodes +10.00 +7.50 +-2.50 ± 0.25"),
                    ContainsRegex("w\\[2\\] +0 +2 +\\+2"), HasSubstr("w[0]")));
}

TEST(Text, TheSummaryOfManyParametersFitsAScreenAndShowsTheLargestChanges) {
  const std::string text = training_text(layout_with(321), result_with(321), "");
  EXPECT_LT(std::count(text.begin(), text.end(), '\n'), 40);
  EXPECT_THAT(text, AllOf(HasSubstr("w[320]"), Not(HasSubstr("w[7]")), ContainsRegex("w +321 +\\+320")));
}

}  // namespace
}  // namespace gnmpc::reports
