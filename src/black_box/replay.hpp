#pragma once

#include "black_box/play.hpp"
#include "problem/logs/log.hpp"

namespace gnmpc::black_box {

// A log, made ready to learn from.
struct Replay {
  std::vector<Record> records;
  double even_weight = 0;  // as that of rollout::Request
  std::vector<std::string> warnings;
};

// Asks the controller at the states of a log, whose actions stay as they are. Derives what the log lacks,
// marks the steps that cannot be used, and cuts a long log into episodes. With `explores`, actions are meant
// to differ from the controller's. Throws InputError.
Replay replay(const Player& player, const problem::Log& log, bool explores);

}  // namespace gnmpc::black_box
