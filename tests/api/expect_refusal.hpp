#pragma once

#include <gmock/gmock.h>

#include <functional>
#include <string>

#include "gnmpc/error.hpp"

namespace gnmpc {

inline void expect_refusal(const std::function<void()>& call, const std::string& words) {
  EXPECT_THAT(call, testing::ThrowsMessage<InputError>(testing::HasSubstr(words)));
}

}  // namespace gnmpc
