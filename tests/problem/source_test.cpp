#include <array>

#include "expression/program.hpp"
#include "problem/samples.hpp"

namespace gnmpc::problem {
namespace {

using testing::DoubleEq;
using testing::ElementsAre;
using testing::HasSubstr;

const std::string kSmall = R"([states]
x = { min = -1, max = 1 }
[inputs]
u = {}
[next]
x = "x + u"
[policy]
u = "-x"
)";

Source small(const std::string& more) { return Source::from_text(kSmall + more, "small.toml", {}); }

std::vector<double> run(const Model& model, const std::vector<Id>& outputs, const std::vector<double>& states,
                        const std::vector<double>& inputs = {0}) {
  const std::vector<double> zeros(model.parameters.size());
  std::array<std::span<const double>, kGroupCount> variables{states, inputs, zeros, model.data};
  expression::Program program(model.graph, outputs);
  const std::span<const double> values = program.run(variables);
  return {values.begin(), values.end()};
}

std::vector<std::string> names(const auto& items) {
  std::vector<std::string> found;
  for (const auto& item : items) found.push_back(item.name);
  return found;
}

auto nodes(const Model& model) {
  std::vector<std::tuple<expression::Op, std::array<Id, 3>, double, int, int>> list;
  for (Id id = 0; id < model.graph.size(); ++id) {
    const expression::Node& node = model.graph[id];
    list.emplace_back(node.op, node.operands, node.value, node.group, node.index);
  }
  return list;
}

TEST(Source, StatesComeInFileOrderThenPreviousInputsThenHiddenStates) {
  const Model model = example("vehicle").build();
  EXPECT_THAT(names(model.states), ElementsAre("x", "y", "heading", "speed", "prev(steer)", "wheel"));
  EXPECT_THAT(model.previous_inputs, ElementsAre(0));
  EXPECT_EQ(model.states[4].max, 0.4);
}

TEST(Source, ExtendingMergesInlineTablesAndPutsNewKeysLast) {
  const Model chain = example("chain-large").build();
  EXPECT_EQ(chain.parameters.size(), 321);
  EXPECT_EQ(chain.mpc->bounds[19].penalty->number, 100);
  EXPECT_EQ(chain.parameters.back().name, "P[5, 39]");
  EXPECT_EQ(example("cstr-high").build().parameters[2].name, "theta_k0_bc");
}

TEST(Source, ASidesOwnNameMeansTheSharedDefinition) {
  // Upright and at rest, the pole's spin changes by force / length; the controller's length is 0.75 * 0.8.
  const Model model = example("cartpole").build();
  EXPECT_THAT(
      run(model, {model.plant.dynamics.equations[3], model.mpc->dynamics.equations[3]}, {0, 0, 0, 0}, {6}),
      ElementsAre(DoubleEq(7.5), DoubleEq(10)));
}

TEST(Source, ViolationIsTheDistanceOutsideTheBounds) {
  const Model model = small("[plant]\nreward = '-violation(x)'").build();
  EXPECT_THAT(run(model, {model.plant.reward}, {-3}), ElementsAre(-2));
  EXPECT_THAT(run(model, {model.plant.reward}, {0.5}), ElementsAre(0));
  EXPECT_THAT(run(model, {model.plant.reward}, {1.5}), ElementsAre(-0.5));
}

TEST(Source, AVectorRuleGivesOneResidualPerElement) {
  const Model model =
      example("lti", {"mpc.constraints.low=x >= [1, 2]", "mpc.constraints.low.penalty=5"}).build();
  const std::vector<Constraint>& rules = model.mpc->constraints;
  ASSERT_THAT(names(rules), ElementsAre("low[0]", "low[1]"));
  EXPECT_EQ(rules[1].penalty->number, 5);
  EXPECT_THAT(run(model, {rules[0].residual, rules[1].residual}, {4, 0}), ElementsAre(-3, 2));
}

TEST(Source, EachElementOfATargetGetsItsOwnDraw) {
  const Model model = small(R"toml([define]
w = [0, 0]
[plant.per_step]
w = "normal(0, scale)"
[plant.per_episode]
scale = "uniform(1, 2)"
)toml")
                          .build();
  EXPECT_THAT(names(model.plant.draws), ElementsAre("scale", "w[0]", "w[1]"));
  std::vector<std::string> keys;
  for (const RandomSource& source : model.plant.random_sources) keys.push_back(source.key);
  EXPECT_THAT(keys, ElementsAre("scale", "w[0]", "w[1]", "initial(x)"));
}

TEST(Source, NewNumbersLeaveTheGraphAsItIs) {
  const Model before = example("cstr").build();
  const Model after =
      example("cstr", {"define.k0_bc=0", "define.cp=1", "states.TR.max=100", "inputs.F.min=0"}).build();
  EXPECT_EQ(nodes(before), nodes(after));
  EXPECT_NE(before.data, after.data);
}

TEST(Source, EveryExampleSurvivesBeingWrittenOut) {
  for (const auto& file : std::filesystem::directory_iterator(GNMPC_SOURCE_DIR "/examples")) {
    if (file.path().extension() != ".toml") continue;
    SCOPED_TRACE(file.path());
    const Source source = Source::from_file(file.path());
    const Model model = source.build();
    const Model copy = Source::from_text(source.to_toml(), "copy.toml", "nowhere").build();
    EXPECT_EQ(nodes(model), nodes(copy));
    EXPECT_EQ(model.data, copy.data);
    EXPECT_EQ(names(model.parameters), names(copy.parameters));
    for (std::size_t i = 0; i < model.signals.size(); ++i)
      EXPECT_EQ(model.signals[i].rows, copy.signals[i].rows);
  }
}

TEST(Source, WritingKeepsParametersToTheBitAndEscapesText) {
  const std::vector<double> values = {0.1 + 0.2, 1e-300};
  const Source source = example("cstr", {R"(states.CA.unit=a"\b)"}).with_parameters(values);
  const Model copy = Source::from_text(source.to_toml(), "copy.toml", {}).build();
  EXPECT_EQ(copy.parameters[0].value, values[0]);
  EXPECT_EQ(copy.parameters[1].value, values[1]);
  EXPECT_EQ(copy.states[0].unit, R"(a"\b)");
}

TEST(Source, ReportsNamesThatNothingReads) {
  const Model model = example("cartpole", {"mpc.define.lenght=1", "parameters.spare=0"}).build();
  EXPECT_THAT(names(model.unused_names), ElementsAre("spare", "lenght"));
  EXPECT_THAT(example("building").build().unused_names, testing::IsEmpty());
}

TEST(Source, ALongChainOfDefinitionsNeedsNoDeepStack) {
  constexpr int kLength = 30'000;
  std::string text = "[plant]\nreward = 'd0'\n[define]\n";
  for (int i = 0; i < kLength; ++i)
    text += "d" + std::to_string(i) + " = 'd" + std::to_string(i + 1) + " + 1'\n";
  const Model model = small(text + "d" + std::to_string(kLength) + " = 'x'").build();
  EXPECT_THAT(run(model, {model.plant.reward}, {2}), ElementsAre(kLength + 2));
}

TEST(Messages, MarkTheTokenAfterGreekNamesAndEscapes) {
  EXPECT_EQ(refusal([] { return small("[define]\ngain = 1\nθ = \"\\u0031 + gian\"").build(); }),
            "small.toml:11:15: unknown name 'gian' in [define] θ\n"
            "   θ = \"\\u0031 + gian\"\n"
            "                 ^~~~ did you mean 'gain'?");
  EXPECT_THAT(refusal([] { return small("[define]\na = \"\"\"\n1 + \\\n  2 * b\"\"\"").build(); }),
              HasSubstr("small.toml:12:7: unknown name 'b'"));
}

TEST(Messages, NameTheCauseOfEachMistake) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"mpc.horizn=3", "did you mean 'horizon'?"},
      {"mpc.horizon=2.5", "--set mpc.horizon: [mpc] horizon must be a whole number"},
      {"training.method=adma", "did you mean 'adam'?"},
      {"training.beta1=1", "below 1"},
      {"format=2", "has format 2"},
      {"define.wheelbase=turn", "cycle: turn -> wheelbase -> turn"},
      {"define.spare=nothing", "unknown name 'nothing' in [define] spare"},
      {"define.wheelbase=nan", "must be a number, not nan"},
      {"define.speed=1", "declared twice"},
      {"define.exp=1", "reserved"},
      {"define.wheelbase=exp(log_wheelbase)", "cannot depend on the parameter 'log_wheelbase'"},
      {"ode.x=[1, 2]", "must be a scalar, not a vector of 2"},
      {"states.z={}", "no equation for the state 'z'"},
      {"states.y.min=6", "above its max: 6 > 5"},
      {"states.x.penalty=1", "a penalty but no bound"},
      {"mpc.stage_cost=wheel^2", "the hidden state 'wheel'"},
      {"mpc.stage_cost=turn", "only in [plant.define]"},
      {"mpc.terminal_cost=comfort", "through 'comfort'"},
      {"mpc.constraints.grip=speed", "must compare two sides"},
      {"plant.reward=stage()", "cannot depend on stage()"},
      {"plant.reward=normal(0, 1)", "normal() cannot be used"},
      {"plant.noise.y=normal(0, speed)", "cannot depend on the state 'speed'"},
      {"plant.noise.y=normal(0, -wheelbase)", "negative standard deviation"},
      {"plant.initial.prev(stear)=0", "did you mean 'prev(steer)'?"},
      {"policy.steer=0", "both [mpc] and [policy]"},
  };
  for (const auto& one : cases) {
    EXPECT_THAT(refusal([&] { return example("vehicle", {one.first}).build(); }), HasSubstr(one.second));
  }
}

TEST(Messages, RefuseKeysDeepEnoughToExhaustTheStack) {
  std::string key = "a";
  for (int i = 0; i < 100'000; ++i) key += ".a";
  EXPECT_THAT(refusal([&] { return small(key + " = 1"); }), HasSubstr("nested more than 16 deep"));
}

}  // namespace
}  // namespace gnmpc::problem
