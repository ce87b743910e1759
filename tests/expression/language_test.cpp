#include <gmock/gmock.h>

#include <map>

#include "expression/lowering.hpp"

namespace gnmpc::expression {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

// Names stand for constants, so every expression folds to its value. Expected values follow NumPy's rules.
class Language : public testing::Test, public Scope {
 protected:
  void SetUp() override {
    names_["x"] = lower("[10, 20, 30]");
    names_["A"] = lower("[[1, 2, 3], [4, 5, 6]]");
    names_["θ₁"] = lower("3");
  }

  Array lower(const std::string& text) { return Lowering(graph_).value(parse(text), *this); }

  std::vector<double> values(const std::string& text) {
    std::vector<double> numbers;
    for (const Id id : lower(text).elements) numbers.push_back(graph_[id].value);
    return numbers;
  }

  // "marked text: cause".
  std::string mistake(const std::string& text) {
    try {
      lower(text);
    } catch (const Mistake& found) {
      return text.substr(found.span->begin, found.span->end - found.span->begin) + ": " + found.what();
    }
    return "no mistake";
  }

 private:
  const Array& name(std::string_view name) override { return names_.at(std::string(name)); }
  Array call(const Call& /*call*/) override { throw Mistake("unknown function"); }
  std::optional<double> known_value(Id id) override { return graph_[id].value; }

  Graph graph_;
  std::map<std::string, Array> names_;
};

TEST_F(Language, OperatorsBindAsInPython) {
  EXPECT_THAT(values("[-θ₁^2, 2^3^2, 2**-1, 1 - 2 - 3, 8 / 4 / 2, 1 + 2 * 3, .5e1]"),
              ElementsAre(-9, 512, 0.5, -4, 1, 7, 5));
  EXPECT_THAT(values("[1 + 1 > 1, 2 >= 3, 1 != 1, 1 == 1, 1 < 2, 3 <= 2]"), ElementsAre(1, 0, 0, 1, 1, 0));
}

TEST_F(Language, IndicesAndSlicesFollowNumPy) {
  EXPECT_THAT(values("concat(x[-1], x[1:], x[:-1], x[5:])"), ElementsAre(30, 20, 30, 10, 20));
  EXPECT_THAT(values("concat(x[::-1], x[::2], x[[2, 0]])"), ElementsAre(30, 20, 10, 10, 30, 30, 10));
  EXPECT_THAT(values("concat(A[1, 0], A[0], A[:, 1], A[1][2])"), ElementsAre(4, 1, 2, 3, 2, 5, 6));
  EXPECT_THAT(lower("A[:, 1:]").shape, ElementsAre(2, 2));
}

TEST_F(Language, ScalarsAndRowsBroadcast) {
  EXPECT_THAT(values("A + x"), ElementsAre(11, 22, 33, 14, 25, 36));
  EXPECT_THAT(values("if(x > 15, x, -1)"), ElementsAre(-1, 20, 30));
}

TEST_F(Language, MatrixFunctionsGiveTheirTextbookValues) {
  EXPECT_THAT(values("A @ x"), ElementsAre(140, 320));
  EXPECT_THAT(values("[1, 1] @ A"), ElementsAre(5, 7, 9));
  EXPECT_THAT(values("A @ transpose(A)"), ElementsAre(14, 32, 32, 77));
  EXPECT_THAT(values("diag(diag(A))"), ElementsAre(1, 0, 0, 5));
  EXPECT_THAT(values("concat(sum(A), sumsq(x), dot(x, A[0]), zeros(2))"), ElementsAre(21, 1400, 140, 0, 0));
}

TEST_F(Language, MistakesMarkTheirToken) {
  EXPECT_EQ(mistake("x + [1, 2]"), "+: a vector of 3 does not match a vector of 2");
  EXPECT_EQ(mistake("x @ A"), "@: cannot multiply a vector of 3 by a 2x3 matrix");
  EXPECT_EQ(mistake("x[3]"), "[3]: the index 3 is out of range for a length of 3");
  EXPECT_EQ(mistake("2 * (1 + 3"), "(: this '(' is never closed");
  EXPECT_EQ(mistake("2x"), "2x: '2x' is neither a number nor a name");
  EXPECT_EQ(mistake("min(1)"), "min: min() takes 2 arguments, not 1");
  EXPECT_EQ(mistake("1 + log(0)"), "log: the result is infinite");
}

TEST_F(Language, LengthIsFreeButNestingAndSizeAreLimited) {
  std::string sum = "0";
  for (int i = 0; i < 20'000; ++i) sum += "+1";
  EXPECT_THAT(values(sum), ElementsAre(20'000));
  EXPECT_THAT(mistake(std::string(100'000, '(')), HasSubstr("nested more than 200 deep"));
  EXPECT_THAT(mistake("diag(zeros(100000))"), HasSubstr("too large"));
}

}  // namespace
}  // namespace gnmpc::expression
