#include "problem/parameters.hpp"
#include "problem/samples.hpp"
#include "problem/scenarios.hpp"
#include "problem/text/decoding.hpp"

namespace gnmpc::problem {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsNan;

using Files = WithFiles;

TEST(Decoding, EveryEncodingGivesTheSameText) {
  for (const std::string& bytes :
       {"\xEF\xBB\xBF°C -1\r\n"s,
        "\xB0"
        "C -1\r"s,
        "°C\u00A0−1\n"s, "\xFF\xFE\xB0\0C\0 \0-\0001\0\n\0"s, "\0\xB0\0C\0 \0-\0001\0\n"s}) {
    EXPECT_EQ(decode_text(bytes, "text"), "°C -1\n");
  }
}

TEST_F(Files, ThePapersScenariosHaveTheirSizeAndFirstValues) {
  const Scenarios scenarios =
      read_scenarios(GNMPC_SOURCE_DIR "/tests/data/reference/cstr-scenarios.csv", example("cstr").build());
  EXPECT_EQ(scenarios.episodes, 200);
  EXPECT_EQ(scenarios.steps, 100);
  EXPECT_EQ(scenarios.columns[7].target, Scenarios::Target::kDraw);
  EXPECT_EQ(scenarios.columns[7].index, 1);
  EXPECT_EQ(scenarios.values[15], 1.0496);
}

TEST_F(Files, UntidyTablesGiveTheCleanOnesValues) {
  const Model model = example("scalar").build();
  for (const char* text : {
           "episode,step,s,noise(s)\n0,0,1.5,-0.25\n0,1,,2\n",
           "Trial 3, May\n\nEpisode;Step;S;Noise(s)\r\n0;0;1,5;−0,25\r\n;;;\r\n0;1;;2\r\n",
           "step\ts\tnoise(s)\tepisode\n1\t\t2\t7\n0\t1.5\t-0.25\t7",
           "\"episode\", \"step\", \"s\", \"noise(s)\",\n0, 0, \"1,5\", \"-0,25\",\n0, 1, , +2,\n",
           "# episode step s noise(s)\n0.0e0  0 1.5 -0.25\n0 1 nan 2\n",
       }) {
    EXPECT_THAT(read_scenarios(write("s.csv", text), model).values, ElementsAre(1.5, -0.25, IsNan(), 2))
        << text;
  }
}

TEST_F(Files, DoubtfulTablesAreRefusedWithTheLineAndCause) {
  const Model model = example("scalar").build();
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"episode,step,nose(s)\n0,0,1", "did you mean 'noise(s)'?"},
      {"episode,s\n0,1", "no column 'step'"},
      {"episode,step,s,\n0,0,1,2", "has no name"},
      {"episode,step,s\n0,0,1,5", ":2:7: the row has more cells"},
      {"episode,step,s\n0,0", "ends before the column 's'"},
      {"episode,step,s\n0,0,1 m", ":2:5: '1 m' in the column 's'"},
      {"episode\tstep\ts\n0\t0\t1,234", "thousands separator"},
      {"episode;step;s\n0;0;1,5\n1;0;1.234", "both decimal points and commas"},
      {"episode,step\n0,0\n0,0", ":3:3: episode 0 has step 0 twice"},
      {"episode,step\n0,1", "has no step 0"},
      {"episode,step\n0,0\n0,1\n1,0", "equally long"},
  };
  for (const auto& one : cases) {
    EXPECT_THAT(refusal([&] { return read_scenarios(write("s.csv", one.first), model); }),
                HasSubstr(one.second));
  }
}

TEST_F(Files, ASignalIsFoundBesideTheFileThatNamesIt) {
  const auto path = write("mine.toml", "extends = '" GNMPC_SOURCE_DIR
                                       "/examples/building.toml'\n"
                                       "[signals]\nprice = { file = 'price.csv' }");
  for (const char* text : {"Price\n0,5\n2\n", "Price\nstep,price\n1,2\n0,0.5\n"}) {
    write("price.csv", text);
    EXPECT_THAT(Source::from_file(path).build().signals[2].rows, ElementsAre(0.5, 2)) << text;
  }
}

TEST_F(Files, FilesThatExtendEachOtherAreRefused) {
  write("a.toml", "extends = 'b.toml'");
  EXPECT_THAT(refusal([&] { return Source::from_file(write("b.toml", "extends = 'a.toml'")); }),
              HasSubstr("cycle"));
}

TEST_F(Files, ParametersReadBackToTheBitAndMissingOnesKeepTheirValues) {
  const Model model = example("lti").build();
  const std::vector<double> values = {1.0 / 3, -2, 1e22, 5e-324, 0.1, 0, 1.7976931348623157e308, 8};
  EXPECT_EQ(read_parameters(write("p.toml", format_parameters(model, values)), model), values);
  EXPECT_THAT(read_parameters(write("p.toml", "format = 1\n[parameters]\nB = [7, 8]"), model),
              ElementsAre(1, 0.25, 0, 1, 7, 8, 0, 0));
  EXPECT_THAT(refusal([&] { return read_parameters(write("p.toml", "[parameters]\nofset = 1"), model); }),
              HasSubstr("did you mean 'offset'?"));
}

}  // namespace
}  // namespace gnmpc::problem
