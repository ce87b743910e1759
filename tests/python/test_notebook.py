import base64
import re
import sys

import matplotlib
import pytest
from numpy.testing import assert_array_equal

import gnmpc

matplotlib.use("agg")

MARKUP = r"<script>$\bad{$</script>"


def test_a_result_shows_as_a_table_and_a_plot(pendulum: gnmpc.Problem) -> None:
    result = gnmpc.train(pendulum)
    page = result._repr_html_()
    assert f"<td>K[0, 1]</td><td>0.5</td><td>{result.parameters['K'][0, 1]:.4g}</td>" in page
    assert "The cost per episode fell from" in page and repr(result).startswith("<TrainingResult cost ")
    assert base64.b64decode(re.findall(r'base64,([^"]+)', page)[0]).startswith(b"\x89PNG")
    assert list(result.plot().axes[0].lines[0].get_ydata()) == [row.mean_return for row in result.history]


def test_without_matplotlib_the_table_remains(
    tracker: gnmpc.Problem, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = gnmpc.train(tracker)
    assert "<table>" in result._repr_html_() and "<img" not in result._repr_html_()
    with pytest.raises(ImportError, match=re.escape("gnmpc[plot]")):
        result.plot()


def test_an_evaluation_plots_each_state_and_input(pendulum: gnmpc.Problem) -> None:
    evaluation = gnmpc.evaluate(pendulum, trajectories=True)
    panels = evaluation.plot().axes
    assert [axes.get_title() for axes in panels] == ["angle (rad)", "rate", "torque"]
    assert_array_equal(panels[2].lines[3].get_ydata(), evaluation.trajectories["torque"][3])


def test_the_users_text_stays_text(pendulum: gnmpc.Problem) -> None:
    problem = gnmpc.loads(pendulum.with_settings({"states.rate.unit": MARKUP}).to_toml(), name=MARKUP)
    page = (
        problem._repr_html_()
        + gnmpc.evaluate(problem, trajectories=True, derivatives="gradient")._repr_html_()
    )
    assert "<script>" not in page and page.count("&lt;script&gt;") == 2
