"""Reports, as headless Chromium shows them."""

import html
import json
import re
import subprocess

import numpy as np
import pytest

import gnmpc

HOSTILE = "<script>alert(\"°C\")</script> 'м' & 温度"
# In a frame, because Chromium's window cannot be as narrow as a phone.
INSPECTOR = """<meta charset=utf-8>
<iframe style="width: {width}px; height: 800px; border: 0" srcdoc="{page}"></iframe>
<script>onload = () => {{
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  const folded = all("details").length, open_charts = all("figure").length - all("details figure").length;
  all("details").forEach(part => part.open = true);
  const outside = label => {{
    const own = label.getBoundingClientRect(), frame = label.ownerSVGElement.getBoundingClientRect();
    return own.left < frame.left - 1 || own.right > frame.right + 1 || own.height < 9;
  }};
  document.body.textContent = JSON.stringify({{
    text: page.body.innerText, folded, open_charts, charts: all("figure").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    bad_labels: all("svg text").filter(outside).length, active: all("script, [src], [href], [onload]").length,
  }});
}}</script>"""


def shown(page, folder, width=360):
    inspector = folder / "inspector.html"
    inspector.write_text(INSPECTOR.format(width=width, page=html.escape(page)))
    options = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        f"--user-data-dir={folder}/profile",
    ]
    dump = subprocess.run(
        ["chromium", *options, "--dump-dom", inspector.as_uri()],
        capture_output=True,
        text=True,
        check=True,
        timeout=120,
    )
    found = json.loads(html.unescape(re.search("<body>(.*)</body>", dump.stdout, re.DOTALL)[1]))
    assert (found["overflow"], found["bad_labels"], found["active"]) == (0, 0, 0)
    assert not re.search(r"\b(nan|inf)\b", page)
    return found


def test_it_draws_the_truth_the_estimate_and_the_readings_together(tmp_path):
    gnmpc.train(gnmpc.example("lqg"), out=tmp_path / "run", max_episodes=50)
    page = gnmpc.report(tmp_path / "run")
    assert "truth estimate reading" in shown(page, tmp_path)["text"]
    position, speed = page[page.index("What the observer made") :].split("<figure>")[1:3]
    assert position.count("h0") == 60 and speed.count("h0") == 0
    assert all("class='run6 thin'" in chart and "class='after'" in chart for chart in (position, speed))


def test_it_opens_with_the_verdict_and_has_every_part(tmp_path, reactor):
    result = gnmpc.train(reactor, out=tmp_path / "run")
    page = (tmp_path / "run/report.html").read_text()
    assert gnmpc.report(tmp_path / "run") == page
    text = shown(page, tmp_path, 1200)["text"]
    validation = result.validation
    parts = [
        "The cost per episode fell from",
        "8 fresh episodes",
        "An episode is one run of the closed loop",
        "TR in °C",
        "time in h",
        "TR: overshoot",
        "F: travel",
        "Totals of an episode",
        "discounted by 0.99 per step. Each",
        "Limits that were broken",
        "Which parameters matter",
        "Cost against episodes",
        "Failed solves",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    costs = re.search(r"fell from (\S+) to (\S+)", text).groups()
    assert [-float(cost) for cost in costs] == pytest.approx(
        [validation.before, validation.after], abs=validation.standard_error / 2
    )
    assert not re.search("gain|damping", text.replace("against", ""), re.IGNORECASE)


def test_names_and_units_are_shown_as_text(tmp_path, tracker):
    source = tracker.to_toml().replace("target", "цель")
    problem = gnmpc.loads(source).with_settings({"states.x.unit": HOSTILE})
    name, entry = json.dumps("plot " + HOSTILE), f'{{ value = "x", unit = {json.dumps(HOSTILE)} }}'
    tables = {"plots": entry, "totals": entry, "set_points": "0", "limits": "{ max = 0 }"}
    report = "".join(f"[report.{table}]\n{name} = {value}\n" for table, value in tables.items())
    problem = gnmpc.loads(problem.to_toml() + report)
    problem.save(path := tmp_path / "<img src=x onload=\"alert('θ')\">.toml")
    folders = [tmp_path / "<b>'один\"", tmp_path / "two"]
    for folder in folders:
        gnmpc.train(gnmpc.load(path), out=folder)
    for page in (gnmpc.report(folders[0]), gnmpc.report(*folders)):
        text = shown(page, tmp_path)["text"]
        assert f"x in {HOSTILE}" in text and "цель" in text and path.name in text
        assert text.count(f"plot {HOSTILE} in {HOSTILE}") >= 2 and f"plot {HOSTILE}: offset" in text
        assert f"the limits of plot {HOSTILE}" in text
    assert folders[0].name in text


def test_forty_states_and_321_parameters_fit_a_phone(tmp_path):
    gnmpc.train(
        gnmpc.example("chain-large"),
        out=tmp_path / "run",
        iterations=1,
        episodes=4,
        steps=3,
        validation_episodes=0,
    )
    found = shown((tmp_path / "run/report.html").read_text(), tmp_path)
    assert found["charts"] == 2 + 321 + 40 + 4 and found["open_charts"] <= 30
    worths = json.loads((tmp_path / "run/report.json").read_text())["measured_worth"]
    assert 0 < len(worths) <= 24 and max(worth["count"] for worth in worths) > 1


def test_a_long_label_at_the_end_of_an_axis_is_whole(tmp_path, tracker):
    gnmpc.train(tracker, out=tmp_path / "run", method="adam", iterations=1, episodes=100_000)
    assert shown((tmp_path / "run/report.html").read_text(), tmp_path)["bad_labels"] == 0


def test_violations_and_effects_are_those_of_the_closed_loop(tmp_path, tracker):
    # From 5.5 the input saturates, so one step of three is 0.5 beyond the bound.
    gnmpc.train(tracker.with_settings({"define.start": 5.5}), out=tmp_path / "far", iterations=0)
    (violation,) = json.loads((tmp_path / "far/report.json").read_text())["violations"]
    assert (violation["share_before"], violation["worst_after"]) == pytest.approx((1 / 3, 0.5))

    # With one step that counts, the two parameters move one and the same action.
    result = gnmpc.train(tracker, out=tmp_path / "near", steps=2)
    record = json.loads((tmp_path / "near/report.json").read_text())
    curvature = gnmpc.evaluate(tracker, result.parameters, steps=2, derivatives="gauss-newton").gauss_newton
    worth = -0.5 * np.diag(curvature) * (result.parameters.vector - tracker.parameters.vector) ** 2
    assert [effect["worth"] for effect in record["effects"]] == pytest.approx(worth) and worth.min() > 0
    assert (
        abs(record["twins"][0]["correlation"]) == pytest.approx(1)
        and record["effects"][0]["own_share"] < 1e-6
    )


def test_a_run_that_is_under_way_can_be_reported(tmp_path, tracker):
    pages = []
    gnmpc.train(tracker, out=tmp_path, iterations=1)
    gnmpc.train(tracker, out=tmp_path, resume=True, callback=lambda row: pages.append(gnmpc.report(tmp_path)))
    assert "has not ended" in pages[0] and "16 fresh episodes" in pages[0]
    with pytest.raises(gnmpc.InputError, match="not a run folder"):
        gnmpc.report(tmp_path / "nothing")
