#pragma once

// The whole public API.
#include "gnmpc/builder.hpp"
#include "gnmpc/check.hpp"
#include "gnmpc/controller.hpp"
#include "gnmpc/error.hpp"
#include "gnmpc/evaluate.hpp"
#include "gnmpc/export.hpp"
#include "gnmpc/format.hpp"
#include "gnmpc/job.hpp"
#include "gnmpc/plant.hpp"
#include "gnmpc/problem.hpp"
#include "gnmpc/report.hpp"
#include "gnmpc/simulator.hpp"
#include "gnmpc/solve.hpp"
#include "gnmpc/train.hpp"
#include "gnmpc/update.hpp"
#include "gnmpc/version.hpp"
