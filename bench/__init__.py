"""Comparisons of gnmpc with Ipopt, Fatrop and the yardstick. Run the modules from the repository's root."""

import os

# The peers are timed on one core, like gnmpc. Their linear algebra reads this when it is loaded.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
