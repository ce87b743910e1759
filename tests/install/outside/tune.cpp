#include <gnmpc/gnmpc.hpp>
#include <iostream>

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  try {
    const auto problem = gnmpc::Problem::load(argv[1]);
    const gnmpc::TrainingResult result = gnmpc::train(problem);
    std::cout << gnmpc::to_text(problem, result);
    return result.validation && result.validation->after > result.validation->before ? 0 : 1;
  } catch (const gnmpc::Error& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
