"""The `gnmpc` command: the compiled program, which ships in the package."""

import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from gnmpc._compiler import zig_program


def main() -> NoReturn:
    program = Path(__file__).parent / "bin" / "gnmpc"
    # Python ignores these, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execve(program, ["gnmpc", *sys.argv[1:]], {"GNMPC_ZIG": str(zig_program()), **os.environ})


if __name__ == "__main__":
    main()
