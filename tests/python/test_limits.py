"""bench/speed.py times these refusals."""

from pathlib import Path

import pytest

from bench import oversized


@pytest.mark.parametrize("limit", oversized.CASES)
def test_input_past_a_limit_is_refused_in_a_gigabyte_before_compiling(program, tmp_path, limit):
    answer = oversized.answer_to(oversized.CASES[limit], Path(program), tmp_path)
    assert answer.is_refusal, answer.message[:500]
    assert len(answer.message) < 1000
