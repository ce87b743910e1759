#pragma once

// A kernel's source ends with this header, and is compiled twice at once. Part 0 has the passes in which a
// warm solve spends its time. Part 1 has all else, and is optimised only lightly. GNMPC_PART says which this
// is.
#if GNMPC_PART == 0
#include "kernel/interior_point/chord_step.hpp"
#include "kernel/interior_point/termination.hpp"
#include "kernel/sensitivity/sensitivities.hpp"
#define GNMPC_HOT template
#elif defined(GNMPC_PLANNER)
#include "kernel/planning/planner.hpp"
#define GNMPC_HOT extern template
#else
#include "kernel/entries.hpp"
#define GNMPC_HOT extern template
#endif

namespace gnmpc::kernel {

#ifndef GNMPC_PLANNER
using PlantIntegrator = IntegratorOf<PlantModel>;

GNMPC_HOT void integrate_step<PlantIntegrator>(const Interval<PlantModel::Dynamics>&, Mask<Lanes>,
                                               const Lanes*, PlantIntegrator::Stages&, PlantIntegrator::Work&,
                                               Lanes*);
GNMPC_HOT void linearise_step<PlantIntegrator>(const Interval<PlantModel::Dynamics>&,
                                               const PlantIntegrator::Stages&, const Lanes*,
                                               PlantIntegrator::Work&, PlantIntegrator::Factors&,
                                               PlantIntegrator::Transition&);
#endif

#ifdef GNMPC_HAS_MPC
using Mpc = ControllerModel;
using MpcIntegrator = IntegratorOf<Mpc>;

GNMPC_HOT void integrate_step<MpcIntegrator>(const Interval<Mpc::Dynamics>&, Mask<Lanes>, const Lanes*,
                                             MpcIntegrator::Stages&, MpcIntegrator::Work&, Lanes*);
GNMPC_HOT void linearise_step<MpcIntegrator>(const Interval<Mpc::Dynamics>&, const MpcIntegrator::Stages&,
                                             const Lanes*, MpcIntegrator::Work&, MpcIntegrator::Factors&,
                                             MpcIntegrator::Transition&);
GNMPC_HOT void move_stages<Mpc>(const StageNode<Mpc>&, const Lanes*, Lanes, MpcIntegrator::Stages&);
GNMPC_HOT void linearise_stage<Mpc>(Horizon<Mpc>&, int, bool);
GNMPC_HOT Lanes factor_stage<Mpc>(Horizon<Mpc>&, int, const Lanes*);
GNMPC_HOT void substitute_stage<Mpc>(Horizon<Mpc>&, int, int);
GNMPC_HOT StepSize<Lanes> solve_forwards<Mpc>(Horizon<Mpc>&, int, const Lanes*);
GNMPC_HOT void take_warm_step<Mpc>(Horizon<Mpc>&, Lanes);
GNMPC_HOT Settled<Lanes> judge_dual_step<Mpc>(Horizon<Mpc>&, Lanes, Lanes);
GNMPC_HOT void solve_for_force<Mpc>(Horizon<Mpc>&, int);
GNMPC_HOT Lanes update_right_hand_side<Mpc>(Horizon<Mpc>&, ChordWork<Mpc>&);
GNMPC_HOT void add_mixed_terms<Mpc>(Horizon<Mpc>&, Lanes (*)[extent(Mpc::kParameters)], double);
#endif

#if GNMPC_PART == 1
extern "C" [[gnu::visibility("default")]] const Entries gnmpc_entries =
#ifdef GNMPC_PLANNER
    make_planner_entries<Mpc>();
#else
    make_entries<Controller, PlantModel>();
#endif
#endif

}  // namespace gnmpc::kernel
