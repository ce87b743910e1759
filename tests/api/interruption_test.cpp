#include <gtest/gtest.h>

#include <atomic>

#include "gnmpc/gnmpc.hpp"

namespace gnmpc {
namespace {

class Interruption : public testing::Test {
 protected:
  // Stops at that question, and says no to all later ones.
  [[nodiscard]] Interruptible at_question(int number) {
    return Interruptible([this, number] { return ++questions == number; });
  }

  const Problem reactor = Problem::load(GNMPC_SOURCE_DIR "/examples/cstr.toml", {"mpc.horizon=300"});
  const std::vector<double> state = {0.8, 0.5, 134, 130, 20, -4000};
  const Solution solution = solve(reactor, state);
  std::atomic<int> questions = 0;
};

TEST_F(Interruption, StopsASolveBetweenItsIterationsAndLeavesTheProblemUsable) {
  {
    const Interruptible never = at_question(0);
    solve(reactor, state);
    EXPECT_GE(questions, solution.iterations);
  }
  for (int number = questions; number > 0; --number) {
    questions = 0;
    const Interruptible scope = at_question(number);
    EXPECT_THROW(solve(reactor, state), Interrupted) << number;
    EXPECT_EQ(questions, number);
  }
  EXPECT_EQ(solve(reactor, state).action, solution.action);
}

TEST_F(Interruption, IsNeverTakenForAFailureByTheSearchesOfCheckAndTrain) {
  const Problem brief =
      reactor.with_settings({"mpc.horizon=20", "training.method=auto", "training.steps=10"});
  for (int number = 1; number < 300; number *= 3) {
    questions = 0;
    const Interruptible scope = at_question(number);
    EXPECT_THROW(number % 9 == 0 ? void(train(brief, {})) : void(check(brief, {})), Interrupted) << number;
  }
}

TEST_F(Interruption, LetsAControllerFinishItsStep) {
  Controller controller(reactor);
  const Interruptible always([] { return true; });
  EXPECT_EQ(controller.step(state).action, solution.action);
}

}  // namespace
}  // namespace gnmpc
