"""How long it takes to refuse what is too large."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench import oversized
from bench.measures.row import Row
from bench.measures.timing import Bench


def slowest_refusal(bench: Bench) -> Iterator[Row]:
    answers = {}
    for limit, case in oversized.CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            answers[limit] = oversized.answer_to(case, bench.product.binary, Path(folder))
    slowest = sorted(answers, key=lambda limit: -answers[limit].seconds)
    yield Row(
        f"the slowest of {len(answers)} refusals of input past a limit",
        answers[slowest[0]].seconds,
        unit="s",
        must=1,
        faults=[f"not refused: {limit}" for limit, answer in answers.items() if not answer.is_refusal],
        notes=[f"{limit}: {answers[limit].seconds:.2f} s" for limit in slowest[:4]],
    )
