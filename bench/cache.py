"""Files that are slow to make, kept under a name that changes with what they were made from."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any


def cached(path: Path, ingredients: Any, make: Callable[[Path], object]) -> Path:
    """`path` with a digest of the ingredients added. `make` writes the file if it is missing."""
    digest = hashlib.sha256(json.dumps(ingredients).encode()).hexdigest()[:16]
    finished = path.with_stem(f"{path.stem}-{digest}")
    if not finished.exists():
        finished.parent.mkdir(parents=True, exist_ok=True)
        # Renamed once whole, so that an interrupted run can be resumed.
        unfinished = finished.with_stem(f"{finished.stem}-{os.getpid()}")
        try:
            make(unfinished)
            unfinished.rename(finished)
        finally:
            unfinished.unlink(missing_ok=True)
    return finished
