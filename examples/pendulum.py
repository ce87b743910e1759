"""An MPC with a wrong mass and length learns on Gymnasium's Pendulum-v1, as a black box."""

import gymnasium

import gnmpc

plant = gymnasium.make_vec("Pendulum-v1", num_envs=8, vectorization_mode="sync")
problem = gnmpc.example("pendulum")
result = gnmpc.train(problem, plant=plant, validation_episodes=64)
print(result)
