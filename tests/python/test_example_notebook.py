"""Runs examples/notebooks/from-data.ipynb in Jupyter's kernel. Its simulated heater gives the true values."""

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import gnmpc

NOTEBOOK = Path(__file__).resolve().parents[2] / "examples/notebooks/from-data.ipynb"
OUTCOMES = """
import json

outcomes = {"warnings": fitted.warnings, "fitted": fitted.values, "predicted": result.validation.after}
print(json.dumps(outcomes | {"tuned": dict(result.parameters), "returns": scores["return"].to_dict()}))
"""


def test_it_is_stored_without_outputs_and_its_links_lead_somewhere():
    cells = nbformat.read(NOTEBOOK, 4).cells
    assert not [cell.id for cell in cells if cell.get("outputs") or cell.get("execution_count")]
    links = re.findall(r"\]\((\.\./[^)]+)\)", "".join(cell.source for cell in cells))
    assert links and all((NOTEBOOK.parent / link).exists() for link in links)


def test_it_finds_the_heaters_numbers_and_a_better_controller(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(OUTCOMES))
    NotebookClient(notebook, timeout=600).execute()

    found = json.loads(notebook.cells[-1].outputs[0].text)
    assert found["fitted"] == pytest.approx({"gain": 0.6, "slow": 150, "fast": 25}, rel=0.03)
    assert len(found["warnings"]) == 1 and "on row 2024-05-06 08:30:00" in found["warnings"][0]
    before, tuned = found["returns"]["before"], found["returns"]["tuned"]
    assert before < 3 * tuned and tuned == pytest.approx(found["predicted"], rel=0.03)
    assert found["tuned"]["log_move_weight"] < 0 < found["tuned"]["back_off"]
    assert gnmpc.load("tuned.toml").parameters == found["tuned"]
    assert Path("heater_controller/heater.h").exists()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in data or "<img" in data.get("text/html", "") for data in shown) == 3
