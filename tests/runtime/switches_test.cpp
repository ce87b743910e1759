#include "runtime/transcription/switches.hpp"

#include <gmock/gmock.h>

#include <array>

#include "kernel/adaptive_call.hpp"
#include "problem/source.hpp"
#include "runtime/adaptive/event_driven.hpp"
#include "runtime/jit/lane_array.hpp"

namespace gnmpc::runtime {
namespace {

using testing::ElementsAre;

SwitchedRates switches_in(const std::string& rate) {
  const std::string text = R"toml(format = 1
sample_time = 1
states = { p = {}, v = {} }
inputs = { u = {} }
policy = { u = "0" }
ode = { p = "v", v = ")toml" +
                           rate + "\" }";
  problem::Model model = problem::Source::from_text(text, "test.toml", ".").build();
  const std::array states = {model.graph.variable(problem::kState, 0),
                             model.graph.variable(problem::kState, 1)};
  const std::array sizes = {model.graph.constant(1), model.graph.constant(1)};
  return find_switches(model.graph, model.plant.dynamics.equations,
                       {states, {}, sizes, 0, model.graph.constant(50)});
}

// Jumps, kinks and roots.
std::vector<std::size_t> counts_in(const std::string& rate) {
  const SwitchedRates found = switches_in(rate);
  return {found.switches.size() - found.kinks, found.kinks, found.roots.size()};
}

TEST(FindSwitches, EveryWayToWriteASignIsOneSwitch) {
  for (const std::string rate : {"if(v > 0, 1, -1)", "if(v > 0, 1, if(v < 0, -1, 0))", "(v >= 0) - (-v > 0)",
                                 "3 * v * u / (2 * abs(v))", "abs(v) / v", "v / sqrt(v^2)",
                                 "(v - p > 0) - (p > v)", "(p - v) / abs(v - p)"})
    EXPECT_THAT(counts_in(rate), ElementsAre(1, 0, 0)) << rate;
}

TEST(FindSwitches, WhatIsHeldOverTheStepOrSmoothIsNone) {
  for (const std::string rate :
       {"if(u > 0, v, p) + max(u, 0)", "v * sqrt(v^2 + p^2)", "if(v > 0, v^2, 0)", "v^1.5"})
    EXPECT_THAT(counts_in(rate), ElementsAre(0, 0, 0)) << rate;
}

TEST(FindSwitches, ATanksOutflowIsARootHoweverItIsGuarded) {
  for (const std::string rate :
       {"sqrt(v)", "sqrt(2 * max(v, 0))", "if(v > 0, v^0.4, 0)", "if(v > p, 1, -1) * sqrt(abs(v - p))"})
    EXPECT_THAT(counts_in(rate), ElementsAre(0, 0, 1)) << rate;
}

TEST(FindSwitches, ASaturationIsAKinkUnlessItGuardsADomain) {
  EXPECT_THAT(counts_in("max(-1, min(1, v))"), ElementsAre(0, 2, 0));
  EXPECT_THAT(counts_in("log(max(v, 1e-9))"), ElementsAre(0, 0, 0));
}

TEST(FindSwitches, ARelayOnThePlaceIsOfSecondOrder) {
  EXPECT_TRUE(switches_in("if(p > 0, -1, 1)").switches.at(0).second_order);
  EXPECT_FALSE(switches_in("if(v > 0, -1, 1)").switches.at(0).second_order);
}

TEST(AdaptiveIntegrator, FitsTheWorkspaceThatTheKernelSetsAside) {
  for (int code = 0; code < 81; ++code) {
    const auto size = [&](int place) {
      return std::array{0, 2, 40}.at(static_cast<std::size_t>(code / place % 3));
    };
    const kernel::SwitchedShape shape{1 + size(1), 2 + size(1) + size(3), size(9), 0, size(27), 0};
    const AlignedMemory workspace(2 * shape.workspace_bytes());
    std::vector<double> values(static_cast<std::size_t>(shape.columns()));
    std::vector<double> next(values.size());
    std::vector<double> jacobian(values.size() * values.size());
    EXPECT_LE(adaptive::workspace_bytes(
                  {{shape}, values.data(), 1, values.data(), workspace.get(), next.data(), jacobian.data()}),
              shape.workspace_bytes());
  }
}

}  // namespace
}  // namespace gnmpc::runtime
