"""A second reader of problem files, on CasADi, that shares no code with gnmpc.

It covers the controller's side of a file and trusts that the file is valid.

    solver = Solver(transcribe(read_mpc(Path("examples/cstr.toml"))))
    answer = solver.solve(state=[0.8, 0.5, 134, 130, 18, -4500])
"""

from bench.oracle.integrators import Integrator
from bench.oracle.mpc import Mpc, read_mpc
from bench.oracle.solver import Answer, Solver
from bench.oracle.transcription import Nlp, transcribe

__all__ = ["Answer", "Integrator", "Mpc", "Nlp", "Solver", "read_mpc", "transcribe"]
