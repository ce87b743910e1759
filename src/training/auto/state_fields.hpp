#pragma once

#include "stored/fields.hpp"
#include "training/auto/state.hpp"

// What a checkpoint holds of each part of AutoState.
namespace gnmpc::training {

void visit_fields(MaybeConst<Stop> auto& stop, const auto& visit) {
  visit({"reason"}, stop.reason);
  visit({"message"}, stop.message);
}

void visit_fields(MaybeConst<Belief> auto& belief, const auto& visit) {
  visit({"gradient"}, belief.gradient);
  visit({"curvature"}, belief.curvature);
  visit({"covariance"}, belief.covariance);
  visit({"episodes"}, belief.episodes);
}

void visit_fields(MaybeConst<ReturnScale> auto& scale, const auto& visit) {
  visit({"mean"}, scale.mean);
  visit({"spread"}, scale.spread);
  visit({"failed_share"}, scale.failed_share);
}

void visit_fields(MaybeConst<Lead> auto& lead, const auto& visit) {
  visit({"promised"}, lead.promised);
  visit({"variance"}, lead.variance);
  visit({"measured"}, lead.measured);
  visit({"explained"}, lead.explained);
  visit({"jumped"}, lead.jumped);
}

void visit_fields(MaybeConst<Secant> auto& secant, const auto& visit) {
  visit({"step"}, secant.step);
  visit({"change"}, secant.change);
}

void visit_fields(MaybeConst<Climb> auto& climb, const auto& visit) {
  visit({"point"}, climb.point);
  visit({"belief"}, climb.belief);
  visit({"secants"}, climb.secants);
  visit({"metric"}, climb.metric);
  visit({"first_metric"}, climb.first_metric);
  visit({"radius"}, climb.radius);
  visit({"damping"}, climb.damping);
  visit({"damping_alarms"}, climb.damping_alarms);
  visit({"swamped_batches"}, climb.swamped_batches);
  visit({"strides"}, climb.strides);
  visit({"shrinking"}, climb.shrinking);
  visit({"peak_effects"}, climb.peak_effects);
  visit({"peak_slopes"}, climb.peak_slopes);
  visit({"next_episode"}, climb.next_episode);
  visit({"returns"}, climb.returns);
  visit({"episode_gradients"}, climb.episode_gradients);
  visit({"scale"}, climb.scale);
  visit({"batches"}, climb.batches);
  visit({"lead"}, climb.lead);
  visit({"noisy_episodes"}, climb.noisy_episodes);
  visit({"rejections"}, climb.rejections);
  visit({"idle_steps"}, climb.idle_steps);
  visit({"obstacle"}, climb.obstacle);
}

void visit_fields(MaybeConst<Distribution> auto& distribution, const auto& visit) {
  visit({"mean"}, distribution.mean);
  visit({"step_size"}, distribution.step_size);
  visit({"covariance"}, distribution.covariance);
  visit({"covariance_path"}, distribution.covariance_path);
  visit({"step_size_path"}, distribution.step_size_path);
  visit({"generations"}, distribution.generations);
}

void visit_fields(MaybeConst<Evolution> auto& evolution, const auto& visit) {
  visit({"centre"}, evolution.centre);
  visit({"metric"}, evolution.metric);
  visit({"distribution"}, evolution.distribution);
  visit({"candidates"}, evolution.candidates);
  visit({"episodes_each"}, evolution.episodes_each);
  visit({"agreement"}, evolution.agreement);
  visit({"blank_generations"}, evolution.blank_generations);
  visit({"idle_generations"}, evolution.idle_generations);
  visit({"any_differed"}, evolution.any_differed);
  visit({"plateau"}, evolution.plateau);
  visit({"average"}, evolution.average);
  visit({"averaged_episodes"}, evolution.averaged_episodes);
}

void visit_fields(MaybeConst<Incumbent> auto& incumbent, const auto& visit) {
  visit({"row"}, incumbent.row);
  visit({"standing"}, incumbent.standing);
  visit({"metric"}, incumbent.metric);
  visit({"scale"}, incumbent.scale);
  visit({"belief_episodes"}, incumbent.belief_episodes);
  visit({"obstacle"}, incumbent.obstacle);
}

void visit_fields(MaybeConst<Attempt> auto& attempt, const auto& visit) {
  visit({"kind"}, attempt.kind);
  visit({"began"}, attempt.began);
  visit({"next_audit"}, attempt.next_audit);
  visit({"row"}, attempt.row);
  visit({"audited_row"}, attempt.audited_row);
  visit({"retreated_row"}, attempt.retreated_row);
  visit({"holds_lead"}, attempt.holds_lead);
  visit({"has_won"}, attempt.has_won);
  visit({"fruitless_audits"}, attempt.fruitless_audits);
  visit({"has_reopened"}, attempt.has_reopened);
}

void visit_fields(MaybeConst<AutoState> auto& state, const auto& visit) {
  visit({"climb"}, state.climb);
  visit({"paused"}, state.paused);
  visit({"evolution"}, state.evolution);
  visit({"unrefined"}, state.unrefined);
  visit({"attempt"}, state.attempt);
  visit({"incumbent"}, state.incumbent);
  visit({"start_metric"}, state.start_metric);
  visit({"episodes"}, state.episodes);
  visit({"next_episode"}, state.next_episode);
  visit({"next_comparison_episode"}, state.next_comparison_episode);
  visit({"jumps"}, state.jumps);
  visit({"misled"}, state.misled);
  visit({"climbs_have_won"}, state.climbs_have_won);
  visit({"climb_is_due"}, state.climb_is_due);
  visit({"restarts"}, state.restarts);
  visit({"fruitless_restarts"}, state.fruitless_restarts);
  visit({"agreeing_restarts"}, state.agreeing_restarts);
  visit({"evolutions"}, state.evolutions);
  visit({"fruitless_evolutions"}, state.fruitless_evolutions);
}

}  // namespace gnmpc::training
