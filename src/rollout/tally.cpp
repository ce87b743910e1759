#include "rollout/tally.hpp"

#include <cstring>

#include "kernel/interface.hpp"
#include "rollout/ranks.hpp"

namespace gnmpc::rollout {
namespace {

// A tally as bytes. The ranks of a job run one program, so the machine's own layout will do.
class Packer {
 public:
  template <class T>
  void put(const T& value) {
    put_bytes(&value, sizeof value);
  }
  template <class Sequence>
  void put_all(const Sequence& values) {
    put(values.size());
    put_bytes(values.data(), values.size() * sizeof values[0]);
  }

  std::vector<std::uint8_t> bytes;

 private:
  void put_bytes(const void* data, std::size_t size) {
    const auto* first = static_cast<const std::uint8_t*>(data);
    bytes.insert(bytes.end(), first, first + size);
  }
};

class Unpacker {
 public:
  explicit Unpacker(const std::vector<std::uint8_t>& bytes) : next_(bytes.data()) {}

  template <class T>
  T get() {
    T value;
    get_bytes(&value, sizeof value);
    return value;
  }
  template <class Sequence = std::vector<double>>
  Sequence get_all() {
    Sequence values(get<std::size_t>(), {});
    get_bytes(values.data(), values.size() * sizeof values[0]);
    return values;
  }

 private:
  void get_bytes(void* data, std::size_t size) {
    if (size > 0) std::memcpy(data, next_, size);
    next_ += size;
  }

  const std::uint8_t* next_;
};

void put_sums(const PairwiseSum& sums, Packer& out) {
  out.put(sums.subtrees().size());
  for (const auto& [first, count, sum] : sums.subtrees()) {
    out.put(first);
    out.put(count);
    out.put_all(sum);
  }
}

PairwiseSum get_sums(Unpacker& in) {
  PairwiseSum sums;
  for (auto left = in.get<std::size_t>(); left > 0; --left)
    sums.append({in.get<std::int64_t>(), in.get<std::int64_t>(), in.get_all()});
  return sums;
}

std::vector<std::uint8_t> pack(const Tally& tally) {
  Packer out;
  out.put_all(tally.returns);
  out.put_all(tally.ending_rewards);
  out.put_all(tally.gradient_norms);
  out.put_all(tally.episode_gradients);
  out.put_all(tally.trajectories);
  out.put_all(tally.fault);
  out.put(tally.counts);
  put_sums(tally.sums, out);
  out.put(tally.requirements.size());
  for (const auto& [sample, sums] : tally.requirements) {
    for (const auto part : RequirementSample::kLists) out.put_all(sample.*part);
    put_sums(sums, out);
  }
  out.put(tally.failures.size());
  for (const auto& [episode, step, status, culprit, state] : tally.failures) {
    out.put(episode);
    for (const int number : {step, status, culprit}) out.put(number);
    out.put_all(state);
  }
  return std::move(out.bytes);
}

Tally unpack(const std::vector<std::uint8_t>& bytes) {
  Unpacker in(bytes);
  Tally tally;
  tally.returns = in.get_all();
  tally.ending_rewards = in.get_all();
  tally.gradient_norms = in.get_all();
  tally.episode_gradients = in.get_all();
  tally.trajectories = in.get_all();
  tally.fault = in.get_all<std::string>();
  tally.counts = in.get<Tally::Counts>();
  tally.sums = get_sums(in);
  tally.requirements.resize(in.get<std::size_t>());
  for (auto& [sample, sums] : tally.requirements) {
    for (const auto part : RequirementSample::kLists) sample.*part = in.get_all();
    sums = get_sums(in);
  }
  for (auto left = in.get<std::size_t>(); left > 0; --left) {
    tally.failures.push_back(
        {in.get<std::int64_t>(), in.get<int>(), in.get<int>(), in.get<int>(), in.get_all()});
  }
  return tally;
}

}  // namespace

bool Tally::count_solve(int status, int iterations, bool saturated) {
  ++counts.solves;
  counts.solver_iterations += iterations;
  counts.saturated_steps += saturated ? 1 : 0;
  counts.failed_solves += status != kernel::kSolved ? 1 : 0;
  return status != kernel::kSolved && failures.size() < kFailuresKept;
}

void Tally::append(Tally&& later) {
  if (!fault.empty()) return;
  returns.insert(returns.end(), later.returns.begin(), later.returns.end());
  ending_rewards.insert(ending_rewards.end(), later.ending_rewards.begin(), later.ending_rewards.end());
  gradient_norms.insert(gradient_norms.end(), later.gradient_norms.begin(), later.gradient_norms.end());
  episode_gradients.insert(episode_gradients.end(), later.episode_gradients.begin(),
                           later.episode_gradients.end());
  trajectories.insert(trajectories.end(), later.trajectories.begin(), later.trajectories.end());
  sums.append(std::move(later.sums));
  requirements.resize(std::max(requirements.size(), later.requirements.size()));
  for (std::size_t i = 0; i < later.requirements.size(); ++i) {
    requirements[i].sample.append(later.requirements[i].sample);
    requirements[i].sums.append(std::move(later.requirements[i].sums));
  }
  counts.solves += later.counts.solves;
  counts.failed_solves += later.counts.failed_solves;
  counts.saturated_steps += later.counts.saturated_steps;
  counts.solver_iterations += later.counts.solver_iterations;
  for (Failure& failure : later.failures) {
    if (failures.size() < kFailuresKept) failures.push_back(std::move(failure));
  }
  fault = std::move(later.fault);
}

Tally join_ranks(Tally own) {
  if (rank_count() == 1) return own;
  return unpack(reduce_over_ranks(pack(own), [](const Bytes& earlier, const Bytes& later) {
    Tally joined = unpack(earlier);
    joined.append(unpack(later));
    return pack(joined);
  }));
}

}  // namespace gnmpc::rollout
