#include "training/loop.hpp"

#include <memory>

#include "training/auto/auto_method.hpp"
#include "training/ledger.hpp"
#include "training/paper/paper_method.hpp"
#include "training/requirements/requirements_method.hpp"

namespace gnmpc::training {

TrainingResult run_training(const Task& task, Progress& progress, const Observer& observer) {
  Ledger ledger(task, progress, observer);
  const std::unique_ptr<Method> method =
      !task.requirements.empty() ? make_requirements_method(task, progress, ledger)
      : task.settings.is_auto()  ? make_auto_method(task, progress, ledger)
                                 : make_paper_method(task, progress, ledger);
  bool goes_on = true;
  if (progress.history.empty()) {
    method->begin();
    goes_on = ledger.announce_new_row();
  } else {
    method->resume();
  }
  while (goes_on && !method->ending()) {
    method->advance();
    goes_on = ledger.announce_new_row();
  }
  const Stop stop = method->ending().value_or(stop_on_request(progress.history.back().iteration));
  return ledger.conclude(stop, method->episodes(), method->result_warnings(), method->verdicts());
}

}  // namespace gnmpc::training
