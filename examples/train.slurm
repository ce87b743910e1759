#!/bin/bash
# Trains on several machines, with one rank per machine and one thread per core:
#   sbatch examples/train.slurm examples/cstr.toml --set training.episodes=64000
# Submit it again, or let Slurm requeue it, and it goes on from its checkpoint.
#SBATCH --job-name=gnmpc
#SBATCH --nodes=16
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=64
#SBATCH --time=00:30:00
#SBATCH --signal=TERM@60
#SBATCH --requeue
set -euo pipefail

# A local disk, so that each machine compiles the kernel once for its own CPU.
export GNMPC_CACHE="${TMPDIR:-/tmp}/gnmpc"

srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" \
  gnmpc train "$@" --threads "$SLURM_CPUS_PER_TASK" --out "runs/$SLURM_JOB_NAME" --resume
