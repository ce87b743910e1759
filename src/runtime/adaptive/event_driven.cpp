#include "runtime/adaptive/event_driven.hpp"

#include "runtime/adaptive/crossing.hpp"
#include "runtime/adaptive/extrapolation.hpp"
#include "runtime/adaptive/switching_state.hpp"

namespace gnmpc::runtime::adaptive {
namespace {

using kernel::PlantFault;

// These end a hopeless call within seconds. An ignition takes some hundred attempts, and an event
// five.
constexpr int kMostAttempts = 20'000;
constexpr int kMostUnsolved = 2'000;
// The shortest length, as a share of the call's. An explosion may well be faster than the clock's rounding.
constexpr double kShortestStep = 1e-30;
// The share of the call below which switching is not resolved, where it piles up or only grazes.
constexpr double kBrief = 1e-3;

class EventDriven {
 public:
  EventDriven(kernel::Arena& arena, const kernel::AdaptiveCall& call)
      : call_(call),
        shape_(call.system.shape),
        field_(arena, call),
        extrapolation_(arena, call, field_),
        here_(arena, call, field_),
        end_margins_(arena.take<Margin>(shape_.switches)),
        probe_(arena.take<double>(shape_.states)) {}

  PlantFault run() {
    here_.choose_mode();
    double accurate = call_.duration;  // the length that error control allows
    double aim = HUGE_VAL;             // and that to the next event
    int unsolved = 0;
    for (int attempt = 0; here_.remaining() > 0; ++attempt) {
      if (here_.undefined_state() >= 0) return fail_at_undefined_rate();
      if (attempt == kMostAttempts) return fail(kernel::kTooManySteps, extrapolation_.worst_state());
      const double length = std::min({accurate, aim, here_.remaining()});
      const Extrapolation::Verdict verdict =
          extrapolation_.attempt(here_.state(), here_.rates(), here_.tangent(), here_.time(), length);
      accurate = std::max(length * verdict.growth, verdict.accepted && length < accurate ? accurate : 0);
      unsolved += verdict.solved ? 0 : 1;
      if (accurate < kShortestStep * call_.duration || unsolved > kMostUnsolved)
        return fail_to_advance(accurate);
      if (verdict.accepted) aim = advance_to_event(length);
    }
    return kernel::kNoFault;
  }

 private:
  struct Event {
    int index = -1;
    double fraction = HUGE_VAL;  // of the step
  };

  // Takes the step just attempted, unless an event lies inside it. Returns the longest next step.
  double advance_to_event(double length) {
    if (shape_.switches == 0) return accept(length);
    if (events_pile_up()) return step_over_events(length);
    for (int k = 0; k < shape_.switches; ++k) end_margins_[k] = field_.margin(k);
    if (length > kBrief * kBrief * call_.duration && !resolves_margins(length)) return length / 2;
    const Event event = first_event(length);
    if (event.index < 0) return accept(length);
    if (event.fraction < 1 && lies_ahead(event.index, event.fraction * length))
      return event.fraction * length;
    if (event.fraction == 1) {
      accept(length);
    } else if (starts_level(event.index, length) && length > kBrief * call_.duration) {
      return length / 8;  // a long cubic cannot tell which way it turns
    }
    here_.pass_event(event.index);
    ++recent_events_;
    return HUGE_VAL;
  }

  double accept(double length) {
    field_.evaluate(extrapolation_.end_state(), here_.time() + length);
    here_.advance(extrapolation_.end_state(), extrapolation_.end_tangent(), length);
    if (here_.elapsed() >= recent_since_ + kBrief * call_.duration) {
      recent_since_ = here_.elapsed();
      recent_events_ = 0;
    }
    return HUGE_VAL;
  }

  [[nodiscard]] Event first_event(double length) const {
    Event first;
    for (int k = 0; k < shape_.switches; ++k) {
      const Margin& start = here_.margin(k);
      const Margin& end = end_margins_[k];
      double fraction = find_crossing(start, end, length);
      const bool ends_on_it = is_zero(end, here_.instant()) && end.rate < 0 && start.value > start.rounding;
      if (ends_on_it && fraction > 0.5) fraction = 1;
      if (fraction < first.fraction) first = {k, fraction};
    }
    return first;
  }

  // Whether a step to the event would move its margin by more than rounding.
  [[nodiscard]] bool lies_ahead(int k, double wait) const {
    const Margin& start = here_.margin(k);
    return wait > here_.instant() && !(start.value + std::max(start.rate, 0.0) * wait <= start.rounding);
  }

  [[nodiscard]] bool starts_level(int k, double length) const {
    return std::abs(here_.margin(k).rate) * length < kBrief * std::abs(end_margins_[k].value);
  }

  // Error control does not see a margin that swings while the rates are smooth.
  bool resolves_margins(double length) {
    for (const double fraction : kernel::kProbes) {
      for (int i = 0; i < shape_.states; ++i)
        probe_[i] = here_.state()[i] + fraction * (extrapolation_.end_state()[i] - here_.state()[i]);
      field_.evaluate(probe_, here_.time() + fraction * length);
      for (int k = 0; k < shape_.switches; ++k) {
        const double start = here_.margin(k).value;
        const double end = end_margins_[k].value;
        const Margin probed = field_.margin(k);
        if (std::abs(probed.value - start - fraction * (end - start)) >
            kernel::kStraight * (std::abs(start) + std::abs(end)) + 4 * probed.rounding)
          return false;
      }
    }
    return true;
  }

  // Where no mode lasts, the switches are sampled like a relay with a short delay, so that time goes on.
  [[nodiscard]] bool events_pile_up() const { return recent_events_ > 16 + 4 * shape_.switches; }

  double step_over_events(double length) {
    if (length > kBrief * call_.duration) return kBrief * call_.duration;
    accept(length);
    here_.choose_mode();
    return HUGE_VAL;
  }

  PlantFault fail(PlantFault fault, int state) const {
    call_.next[state] = NAN;
    return fault;
  }

  PlantFault fail_at_undefined_rate() const {
    const int state = here_.undefined_state();
    return fail(std::isinf(here_.rates()[state]) ? kernel::kBlowUp : kernel::kOutsideDomain, state);
  }

  PlantFault fail_to_advance(double length) const {
    if (extrapolation_.undefined_state() >= 0)
      return fail(kernel::kOutsideDomain, extrapolation_.undefined_state());
    return fail(length < kShortestStep * call_.duration ? kernel::kBlowUp : kernel::kTooManySteps,
                extrapolation_.worst_state());
  }

  const kernel::AdaptiveCall& call_;
  kernel::SwitchedShape shape_;
  FilippovField field_;
  Extrapolation extrapolation_;
  SwitchingState here_;
  Margin* end_margins_;
  double* probe_;
  double recent_since_ = 0;
  int recent_events_ = 0;
};

}  // namespace

std::size_t workspace_bytes(const kernel::AdaptiveCall& call) {
  kernel::Arena arena(call.workspace);
  const EventDriven counted(arena, call);
  return arena.used();
}

kernel::PlantFault integrate(const kernel::AdaptiveCall& call) {
  kernel::Arena arena(call.workspace);
  return EventDriven(arena, call).run();
}

}  // namespace gnmpc::runtime::adaptive
