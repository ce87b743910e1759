"""Problems from CasADi functions and do-mpc controllers. Neither package is imported until it is used."""

from gnmpc.importers.casadi_functions import from_casadi
from gnmpc.importers.do_mpc_comparison import DoMpcComparison, compare_with_do_mpc
from gnmpc.importers.do_mpc_controller import from_do_mpc
from gnmpc.importers.do_mpc_write_back import write_to_do_mpc

__all__ = ["DoMpcComparison", "compare_with_do_mpc", "from_casadi", "from_do_mpc", "write_to_do_mpc"]
