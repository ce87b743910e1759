"""Files as people save them give the clean file's result."""

import re

import pytest

import gnmpc

pytestmark = pytest.mark.filterwarnings("ignore:the step is held back")

PROBLEM = """format = 1
[states]
x = { min = -5, max = 5, unit = "°C" }
[inputs]
u = { min = -1, max = 1 }
[parameters]
θ = -0.25
[signals]
goal = { file = "signal.csv", column = "goal" }
[next]
x = "x + u"
[plant]
reward = "-(x - goal)^2"
[policy]
u = "θ * (x - goal)"
[training]
method = "gradient"
steps = 2
"""
FILES = {
    "problem.toml": PROBLEM,
    "parameters.toml": "format = 1\n[parameters]\nθ = -0.5\n",
    "signal.csv": "step,goal\n0,-1.5\n1,0.25\n",
    "scenarios.csv": "episode,step,x,noise(x)\n0,0,0.5,-0.25\n0,1,,0.5\n1,0,-1.5,0.75\n1,1,,0\n",
    "log.csv": "episode,step,x,u,reward\n"
    "0,0,0.5,-1,-4\n0,1,-0.75,0.5,-1\n1,0,-1.5,0,0\n1,1,-0.25,0.25,-0.25\n",
}


def by_rows(change):
    return lambda text: (
        "\n".join(",".join(row) for row in change([line.split(",") for line in text.splitlines()])) + "\n"
    )


ANY_FILE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian and unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: ("# mesuré à 20 °C\n" + text.replace("θ", "µ")).encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "stray spaces": lambda text: " " + text.replace(",", " ,  ").replace("\n", " \t\n\u00a0"),
    "Unicode minus": lambda text: text.replace("-", "−"),
    "no last newline": str.rstrip,
}
TABLES = {
    "tabs": lambda text: text.replace(",", "\t"),
    "quoted cells": by_rows(lambda rows: [[f'"{cell}"' for cell in row] for row in rows]),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "a title": lambda text: "Trial 3, May 2026\n\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n\n,\n"),
    "reordered columns": by_rows(lambda rows: [row[::-1] for row in rows]),
    "another letter case": str.upper,
    "reordered rows": by_rows(lambda rows: rows[:1] + rows[:0:-1]),
    "as Excel saves it": lambda text: (
        ("sep=;\n" + text.replace(",", ";").replace(".", ",")).replace("\n", "\r\n").encode("utf-8-sig")
    ),
}


def results(folder, change=str, suffix=""):
    for name, text in FILES.items():
        saved = change(text) if name.endswith(suffix) else text
        (folder / name).write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    problem, parameters = gnmpc.load(folder / "problem.toml"), folder / "parameters.toml"
    returns = gnmpc.evaluate(problem, parameters, scenarios=folder / "scenarios.csv").returns
    update = gnmpc.update(problem, folder / "log.csv", parameters)
    return [*returns, *problem.parameters.vector, update.mean_return, *update.parameters.vector]


def test_the_clean_files_give_what_is_worked_out_by_hand(tmp_path):
    assert results(tmp_path)[:4] == pytest.approx([-4.99, -0.99, -0.25, -(4.99 + 0.2475) / 2])


@pytest.mark.parametrize("form", [*ANY_FILE, *TABLES])
def test_each_form_gives_the_clean_result(tmp_path, form):
    assert results(tmp_path, {**ANY_FILE, **TABLES}[form], ".csv" if form in TABLES else "") == results(
        tmp_path
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("reward\n", "reward,u\n", "log.csv:1:25: the column 'u' appears twice"),
        ("u,reward", "true(x),reward", "no column 'u'"),
        ("0.5,-1,-4", "0.5,-1 V,-4", "log.csv:2:"),
        ("0.5,-1,-4", "0,5,-1,-4", "log.csv:2:"),
        ("1,1,-0.25", "1,2,-0.25", "step 1"),
    ],
)
def test_a_doubtful_log_is_refused_with_its_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(gnmpc.InputError, match=re.escape(message)):
        results(tmp_path, lambda text: text.replace(old, new), "log.csv")
