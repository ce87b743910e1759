#include "fit/predictor.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "interruption/interruption.hpp"
#include "rollout/threads.hpp"

namespace gnmpc::fitting {
namespace {

using Eigen::Index;

// The host's part of one pass. Its matrices are tiny and it runs millions of steps, so they are plain arrays.
class Filter {
 public:
  Filter(const Subject& subject, Pass& pass)
      : plant_(subject.plant),
        data_(subject.data),
        pass_(pass),
        n_(plant_.states()),
        m_(data_.readings.columns),
        p_(plant_.numbers.size()),
        z_(p_ + n_),
        sensors_(plant_.model->graph, plant_.measurements.outputs),
        initial_(plant_.model->graph, plant_.initial.outputs),
        state_(n_),
        inputs_(plant_.model->inputs.size()),
        tangents_(n_ * z_),
        covariance_(n_ * n_),
        sensor_slopes_(m_ * z_),
        row_(z_ + 1),
        gain_(n_),
        moved_(n_),
        scratch_(n_ * z_),
        transition_(n_ * z_),
        means_(n_) {
    std::ranges::copy(pass.point->numbers, inputs_.end() - static_cast<std::ptrdiff_t>(p_));
    pass.squares = pass.counts = std::vector<double>(m_);
    pass.state_variances.assign(n_, 0);
    if (pass.keeps_steps) pass.predictions.assign(data_.steps() * m_, 0);
    if (pass.keeps_steps && pass.differentiates) pass.slopes.assign(data_.steps() * m_ * z_, 0);
    if (pass.variances == nullptr) return;
    pass.corrections->gains.resize(data_.steps() * m_ * n_);
    pass.corrections->weights.resize(data_.steps() * m_);
  }

  [[nodiscard]] bool is_alive() const { return std::isfinite(pass_.cost); }
  [[nodiscard]] bool needs_jacobian() const { return pass_.differentiates || pass_.variances != nullptr; }
  [[nodiscard]] double argument(std::size_t i) const { return i < n_ ? state_[i] : inputs_[i - n_]; }

  std::span<const double> initial_values(std::size_t step) { return evaluate(initial_, step); }

  void start(std::size_t piece) {
    const bool is_first = !data_.pieces[piece].follows_a_gap;
    const std::span<const double> known = initial_values(data_.pieces[piece].first);
    std::ranges::fill(tangents_, 0);
    std::ranges::fill(covariance_, 0);
    for (std::size_t i = 0; i < n_; ++i) {
      const bool is_known = is_first && plant_.is_known[i];
      state_[i] = is_known ? known[i] : pass_.point->starts(static_cast<Index>(i), static_cast<Index>(piece));
      tangents_[i * z_ + p_ + i] = is_known ? 0 : 1;
      if (pass_.variances != nullptr) covariance_[i * n_ + i] = pass_.variances->process[i];
    }
    for (std::size_t next = n_; const expression::Element& slope : plant_.initial.slopes) {
      const auto i = static_cast<std::size_t>(slope.row);
      if (is_first && plant_.is_known[i])
        tangents_[i * z_ + static_cast<std::size_t>(slope.column) - n_] = known[next];
      ++next;
    }
    if (pass_.differentiates)
      pass_.normal.emplace_back(
          Eigen::MatrixXd::Zero(static_cast<Index>(z_) + 1, static_cast<Index>(z_) + 1));
  }

  // Takes the step's readings one at a time.
  void measure(std::size_t step) {
    const std::span<const double> values = evaluate(sensors_, step);
    for (std::size_t next = m_; const expression::Element& slope : plant_.measurements.slopes)
      sensor_slopes_[static_cast<std::size_t>(slope.row) * z_ + static_cast<std::size_t>(slope.column)] =
          values[next++];
    std::ranges::fill(moved_, 0);
    for (std::size_t k = 0; k < m_; ++k) {
      double prediction = values[k];
      for (std::size_t i = 0; i < n_; ++i)
        prediction += moved_[i] != 0 ? sensor_slopes_[k * z_ + i] * moved_[i] : 0;
      if (pass_.keeps_steps) pass_.predictions[step * m_ + k] = prediction;
      if (!std::isnan(data_.readings(step, k))) take_reading(step, k, data_.readings(step, k) - prediction);
    }
    const double share = 1 / static_cast<double>(step + 1);
    for (std::size_t i = 0; i < n_; ++i) {
      state_[i] += moved_[i];
      const double change = state_[i] - means_[i];
      means_[i] += share * change;
      pass_.state_variances[i] += share * ((1 - share) * change * change - pass_.state_variances[i]);
      if (!std::isfinite(change)) pass_.cost = problem::kInfinity;
    }
    if (is_alive()) return;
    pass_.cost = problem::kInfinity;
    pass_.failed_step = step;
  }

  void advance(const runtime::LaneArray& next, const runtime::LaneArray& jacobian, std::size_t lane) {
    for (std::size_t i = 0; i < n_; ++i) state_[i] = next(0, i, lane);
    if (!needs_jacobian()) return;
    for (std::size_t i = 0; i < n_; ++i) {
      for (std::size_t j = 0; j < z_; ++j)
        transition_[i * z_ + j] = jacobian(i, j < n_ ? j : j + plant_.logged_inputs(), lane);
    }
    if (pass_.differentiates) {
      multiply(tangents_, z_);
      for (std::size_t i = 0; i < n_; ++i) {
        for (std::size_t j = 0; j < z_; ++j) {
          const double sum = scratch_[i * z_ + j] + (j < p_ ? transition_[i * z_ + n_ + j] : 0);
          // The effect of a start dies away, and arithmetic on denormal numbers is very slow.
          tangents_[i * z_ + j] = std::abs(sum) < 1e-100 ? 0 : sum;
        }
      }
    }
    if (pass_.variances == nullptr) return;
    multiply(covariance_, n_);
    for (std::size_t i = 0; i < n_; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        double sum = i == j ? pass_.variances->process[i] : 0;
        for (std::size_t l = 0; l < n_; ++l) sum += scratch_[i * n_ + l] * transition_[j * z_ + l];
        covariance_[i * n_ + j] = covariance_[j * n_ + i] = sum;
      }
    }
  }

 private:
  std::span<const double> evaluate(expression::Program& program, std::size_t step) {
    for (std::size_t i = 0; i < data_.inputs.columns; ++i) inputs_[i] = data_.inputs(step, i);
    std::array<std::span<const double>, problem::kGroupCount> variables;
    variables[problem::kState] = state_;
    variables[problem::kInput] = inputs_;
    variables[problem::kData] = plant_.model->data;
    variables[problem::kSignal] = std::span(data_.signals.values).subspan(step * data_.signals.columns);
    variables[problem::kTime] = {&data_.times[step], 1};
    return program.run(variables);
  }

  // scratch = A · matrix
  void multiply(const std::vector<double>& matrix, std::size_t columns) {
    for (std::size_t i = 0; i < n_; ++i) {
      for (std::size_t j = 0; j < columns; ++j) {
        double sum = 0;
        for (std::size_t l = 0; l < n_; ++l) sum += transition_[i * z_ + l] * matrix[l * columns + j];
        scratch_[i * columns + j] = sum;
      }
    }
  }

  void find_correction(std::size_t reading, std::size_t k) {
    double variance = 0;
    for (std::size_t i = 0; i < n_; ++i) {
      gain_[i] = 0;
      for (std::size_t j = 0; j < n_; ++j) gain_[i] += covariance_[i * n_ + j] * sensor_slopes_[k * z_ + j];
      variance += sensor_slopes_[k * z_ + i] * gain_[i];
    }
    const double inverse = 1 / (std::max(variance, 0.0) + pass_.variances->sensor[k]);
    for (std::size_t i = 0; i < n_; ++i) {
      for (std::size_t j = 0; j < n_; ++j) covariance_[i * n_ + j] -= gain_[i] * gain_[j] * inverse;
      pass_.corrections->gains[reading * n_ + i] = gain_[i] * inverse;
    }
    pass_.corrections->weights[reading] = std::sqrt(inverse);
    if (reading < std::min(pass_.counted_steps, data_.steps()) * m_) pass_.log_variances -= std::log(inverse);
  }

  void take_reading(std::size_t step, std::size_t k, double residual) {
    const std::size_t reading = step * m_ + k;
    if (pass_.variances != nullptr) find_correction(reading, k);
    const bool corrects = pass_.corrections != nullptr;
    const double weight = corrects ? pass_.corrections->weights[reading] : 1;
    for (std::size_t i = 0; i < n_; ++i) {
      gain_[i] = corrects ? pass_.corrections->gains[reading * n_ + i] : 0;
      moved_[i] += gain_[i] * residual;
    }
    for (std::size_t j = 0; pass_.differentiates && j < z_; ++j) {
      double slope = j < p_ ? sensor_slopes_[k * z_ + n_ + j] : 0;
      for (std::size_t i = 0; i < n_; ++i) slope += sensor_slopes_[k * z_ + i] * tangents_[i * z_ + j];
      for (std::size_t i = 0; i < n_; ++i) tangents_[i * z_ + j] -= gain_[i] * slope;
      row_[j] = weight * slope;
      if (pass_.keeps_steps) pass_.slopes[reading * z_ + j] = row_[j];
    }
    if (step >= pass_.counted_steps) return;
    row_[z_] = weight * residual;
    pass_.cost += row_[z_] * row_[z_];
    pass_.squares[k] += row_[z_] * row_[z_];
    pass_.counts[k] += 1;
    if (!pass_.differentiates) return;
    double* sums = pass_.normal.back().data();
    for (std::size_t j = 0; j <= z_; ++j) {
      for (std::size_t i = j; i <= z_; ++i) sums[j * (z_ + 1) + i] += row_[i] * row_[j];
    }
  }

  const FittedPlant& plant_;
  const Data& data_;
  Pass& pass_;
  std::size_t n_, m_, p_, z_;  // states, measurements, numbers, and numbers with states
  expression::Program sensors_, initial_;
  std::vector<double> state_, inputs_;
  std::vector<double> tangents_;  // of the state, by the numbers and then the start
  std::vector<double> covariance_;
  std::vector<double> sensor_slopes_;  // by the states and then the numbers, as is `transition_`
  std::vector<double> row_, gain_, moved_, scratch_, transition_, means_;
};

void run_pack(const Subject& subject, std::span<Pass> passes) {
  const problem::Model& model = *subject.plant.model;
  const Data& data = subject.data;
  const int width = subject.kernel.lanes();
  const runtime::Numbers numbers(subject.kernel, {});
  const runtime::LaneArray w(1, model.states.size() + model.inputs.size(), width);
  const runtime::LaneArray time(1, 1, width);
  const runtime::LaneArray signals(1, model.signals.size(), width);
  const runtime::LaneArray next(1, model.states.size(), width);
  const runtime::LaneArray jacobian(model.states.size(), w.columns(), width);
  const runtime::AlignedMemory workspace(subject.kernel.entries().integrate_bytes);
  std::vector<Filter> filters;
  filters.reserve(passes.size());
  for (Pass& pass : passes) {
    interruption::check();
    filters.emplace_back(subject, pass);
  }
  kernel::IntegrateCall call{
      .pieces = 1,
      .w = w.data(),
      .time = time.data(),
      .signals = signals.data(),
      .next = next.data(),
      .jacobian = std::ranges::any_of(filters, &Filter::needs_jacobian) ? jacobian.data() : nullptr};
  std::vector<Filter*> alive;
  for (Filter& filter : filters) alive.push_back(&filter);
  for (std::size_t piece = 0; piece < data.pieces.size(); ++piece) {
    for (Filter* filter : alive) filter->start(piece);
    for (std::size_t step = data.pieces[piece].first; step < data.pieces[piece].end; ++step) {
      interruption::check();
      for (Filter* filter : alive) filter->measure(step);
      std::erase_if(alive, [](const Filter* filter) { return !filter->is_alive(); });
      if (alive.empty()) return;
      // A lane that is not in use repeats another, so that it computes nothing odd.
      for (std::size_t lane = 0; lane < static_cast<std::size_t>(width); ++lane) {
        for (std::size_t i = 0; i < w.columns(); ++i)
          w(0, i, lane) = alive[std::min(lane, alive.size() - 1)]->argument(i);
        for (std::size_t i = 0; i < signals.columns(); ++i) signals(0, i, lane) = data.signals(step, i);
        time(0, 0, lane) = data.times[step];
      }
      call.lanes = static_cast<int>(alive.size());
      subject.kernel.entries().integrate(&numbers.setup(), &call, workspace.get());
      for (std::size_t lane = 0; lane < alive.size(); ++lane) alive[lane]->advance(next, jacobian, lane);
    }
  }
}

}  // namespace

void run_passes(const Subject& subject, std::span<Pass> passes) {
  const auto width = static_cast<std::size_t>(subject.kernel.lanes());
  if (passes.empty()) return;
  if (passes.size() <= width) {
    run_pack(subject, passes);
    return;
  }
  rollout::run_on_threads(subject.threads, [&] {
    rollout::parallel_for((passes.size() + width - 1) / width, [&](std::size_t pack) {
      run_pack(subject, passes.subspan(pack * width, std::min(width, passes.size() - pack * width)));
    });
  });
}

std::optional<std::size_t> measured_state(const FittedPlant& plant, std::size_t measurement) {
  const expression::Node& node = plant.model->graph[plant.measurements.outputs[measurement]];
  if (node.op != expression::Op::kVariable || node.group != problem::kState) return std::nullopt;
  return static_cast<std::size_t>(node.index);
}

Eigen::MatrixXd guess_starts(const Subject& subject, const Eigen::VectorXd& numbers) {
  const Data& data = subject.data;
  const Point point{numbers};
  Pass pass{&point};
  Filter filter(subject, pass);
  Eigen::MatrixXd starts(subject.plant.states(), data.pieces.size());
  for (Index column = 0; const Data::Piece& piece : data.pieces) {
    starts.col(column) =
        Eigen::Map<const Eigen::VectorXd>(filter.initial_values(piece.first).data(), starts.rows());
    for (std::size_t k = 0; k < data.readings.columns; ++k) {
      std::size_t step = piece.first;
      while (step < piece.end && std::isnan(data.readings(step, k))) ++step;
      if (const auto state = measured_state(subject.plant, k); state && step < piece.end)
        starts(static_cast<Index>(*state), column) = data.readings(step, k);
    }
    ++column;
  }
  return starts;
}

}  // namespace gnmpc::fitting
