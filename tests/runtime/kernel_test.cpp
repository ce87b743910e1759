#include "runtime/jit/kernel.hpp"

#include <gmock/gmock.h>

#include <cstdlib>
#include <filesystem>

#include "api/scratch_folder.hpp"
#include "gnmpc/error.hpp"
#include "problem/source.hpp"

namespace gnmpc::runtime {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;
using testing::Not;
using testing::ThrowsMessage;

std::shared_ptr<const problem::Model> example(const std::string& name,
                                              const std::vector<std::string>& settings = {}) {
  const auto source = problem::Source::from_file(GNMPC_SOURCE_DIR "/examples/" + name + ".toml");
  return std::make_shared<const problem::Model>(source.with_settings(settings).build());
}

std::string code(const std::string& name, const std::vector<std::string>& settings = {}) {
  return generate_model(*example(name, settings), 4, false).source;
}

TEST(GeneratedCode, DoesNotChangeWithNumbers) {
  EXPECT_EQ(code("cstr"), code("cstr", {"parameters.theta_E_ad=0.1", "define.k0_ab=1", "define.E_ab=0",
                                        "states.TR.max=150", "states.CA.penalty=7", "inputs.F.min=0",
                                        "mpc.horizon=7", "sample_time=0.01", "training.discount=0.5"}));
  EXPECT_NE(code("cstr"), code("cstr", {"mpc.terminal_cost=2 * tracking"}));
}

TEST(GeneratedCode, DoesNotChangeWithTheReport) {
  // The first is part of a derivative that the generator would otherwise make later.
  EXPECT_EQ(code("cstr"),
            code("cstr", {"report.plots.slope=2 * (TK - TK_ref) + 2 * CA", "report.totals.over=violation(F)",
                          "report.limits.TR.max=135 + time()"}));
}

TEST(GeneratedCode, HoldsNoTextOfTheUsers) {
  const std::string source = code("vehicle");
  for (const char* word : {"heading", "wheelbase", "grip", "m/s", "vehicle"})
    EXPECT_THAT(source, Not(HasSubstr(word)));
}

TEST(GeneratedCode, LeavesWhatDependsOnlyOnParametersOrTheStageToTheHost) {
  EXPECT_THAT(code("cartpole"), Not(HasSubstr("vector_exp")));
  EXPECT_THAT(code("lti"), Not(HasSubstr("vector_pow")));
  EXPECT_THAT(code("cstr"), HasSubstr("vector_exp"));
}

class Cache : public testing::Test {
 protected:
  void SetUp() override { setenv("GNMPC_CACHE", (folder / "cache").c_str(), 1); }
  void TearDown() override { unsetenv("CXX"); }

  int compilations() {
    int count = 0;
    const Kernel kernel(example("scalar"), {.notify = [&](const std::string& /*message*/) { ++count; }});
    return count;
  }

  [[nodiscard]] fs::path kernels() const { return fs::directory_iterator(folder / "cache")->path(); }

  ScratchFolder folder;
};

TEST_F(Cache, CompilesOnceRebuildsADamagedEntryAndDistrustsAnOpenFolder) {
  EXPECT_EQ(compilations(), 1);
  EXPECT_EQ(compilations(), 0);
  for (const fs::path& file : fs::directory_iterator(kernels()))
    fs::resize_file(file, fs::file_size(file) / 2);
  EXPECT_EQ(compilations(), 1);
  fs::permissions(kernels(), fs::perms::all);
  EXPECT_THAT([&] { compilations(); }, ThrowsMessage<ComputationError>(HasSubstr("only you can write")));
}

TEST_F(Cache, ReportsWhatAFailingCompilerSaidAndKeepsNothing) {
  const fs::path compiler = folder.write("broken c++", "#!/bin/sh\necho 'error: out of order'\nexit 1\n");
  fs::permissions(compiler, fs::perms::owner_all);
  setenv("CXX", compiler.c_str(), 1);
  EXPECT_THAT([&] { compilations(); }, ThrowsMessage<ComputationError>(HasSubstr("out of order")));
  for (const fs::path& file : fs::directory_iterator(kernels())) EXPECT_EQ(file.extension(), ".lock");
}

}  // namespace
}  // namespace gnmpc::runtime
