import math
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from verbs import flat_control, law

from flat_control.law.law import load_law
from flat_control.report.page import write_plot, write_report
from flat_control.report.plots import _thinned
from flat_control.report.run import Run, Step
from flat_control.settings import Settings


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


def robot_run(steps, title="a run"):
    settings = Settings(sample_time=0.5, command_min=(-1, -2), command_max=(1, math.inf))
    return Run(title, load_law(law("mobile_robot")[1]), settings, steps)


def test_figures_are_those_worked_out_by_hand():
    run = robot_run(
        [
            Step(0.0, (3, 4, 3.1), (1, 0), (0, 0, -3.1), active_law="eta", recorded=(0.7, 0)),
            Step(0.5, (0, 0, 0), (0, 0), active_law="dropout", recorded=(0.4, 0)),
            Step(1.0, (1, 1, 0), (0.5, 0), (1, 0, 0), active_law="eta"),
            Step(1.5, (1, 2, 0), (0.5, 0), (1, 0, 0), active_law="eta"),
        ]
    )
    figures = run.figures()
    assert figures["tracking error, rms"] == f"{math.sqrt((25 + 1 + 4) / 3):.3g} m"
    assert figures["tracking error, largest"] == "5 m"
    assert figures["v"] == "0 to 1 m/s, at a limit in 25.0% of the steps"
    assert figures["v against recorded"] == "0.354 m/s rms, at most 0.4 m/s"
    assert figures["active law"] == "eta 75.0%, dropout 25.0%"
    assert run.error("yaw")[0] == pytest.approx(6.2 - 2 * math.pi)


@pytest.mark.parametrize(("model", "first"), [("mobile_robot", "Path"), ("helicopter", "Tracking")])
def test_the_page_has_every_panel_and_needs_no_other_file(tmp_path, model, first):
    limits = "--command-min", -2, -2, "--command-max", 2, 2
    flat_control("simulate", *law(model), *limits, "--report", tmp_path / "run.html")
    page = Page(tmp_path / "run.html")
    for text in (first, "Errors", "Commands", "limit", "Active law", "Timing", "Figures"):
        assert text in page.texts
    assert page.tags.count("svg") == 5
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert not re.search(r"url\((?!#)|@import", (tmp_path / "run.html").read_text("utf-8"))


@pytest.mark.parametrize("count", [0, 1])
def test_a_users_text_stays_text_even_in_the_shortest_run(tmp_path, count):
    text = r"<script>alert(1)</script> $\nonsense$ $title"
    run = robot_run([Step(0.0, (0, 0, 0), (0, 0), recorded=(0, 0))] * count, text)
    run.notes, run.recorded_label = [text], text
    write_report(run, tmp_path / "run.html")
    page = Page(tmp_path / "run.html")
    assert "script" not in page.tags
    assert page.texts.count(text) == 3 + count


def test_the_plot_is_a_png(tmp_path):
    steps = [Step(k / 2, (k, 0, 0), (1, 0), (k, 0.1, 0)) for k in range(3)]
    write_plot(robot_run(steps), tmp_path / "run.png")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


@given(st.integers(2, 200_000), st.data())
def test_thinning_a_long_run_keeps_its_peaks(length, data):
    values = np.sin(np.arange(length))
    high, low = data.draw(st.lists(st.integers(0, length - 1), min_size=2, max_size=2, unique=True))
    values[::7] = np.nan
    values[high], values[low] = 5, -5
    shown = values[_thinned(values)]
    assert len(shown) < 6100
    assert (np.nanmin(shown), np.nanmax(shown)) == (-5, 5)


def test_pace_and_arrival_are_those_worked_out_by_hand():
    def step(k, x, pace, miss=None, arrived=False):
        return Step(k / 2, (x, 0, 0), (0, 0), (x, 0, 0), pace=pace, miss=miss, arrived=arrived)

    steps = [step(0, 0, 1.0), step(1, 1, 0.5), step(2, 3, 0.0, (0.2, 0.0))]
    steps += [step(k, 3, 0.0, (0.012, 0.03), arrived=True) for k in (3, 4)]
    figures = robot_run(steps).figures()
    assert figures["length of the route"] == "3 m"
    assert figures["pace"].startswith("50% to 100%, on average 75%")
    assert figures["arrival"].startswith("at 1.5 s, 0.012 m and 0.03 rad from the goal")
    assert robot_run(steps[:3]).figures()["arrival"].startswith("none: it ends 0.2 m")
    assert robot_run(steps[:2]).figures()["length of the route"] == "1 m so far"


def test_the_page_says_what_was_read_and_simulated(tmp_path):
    (tmp_path / "route.csv").write_text("0,0\n0.6,0.8\n")
    flags = "--reference", tmp_path / "route.csv", "--noise", 0.002, "--plant-gain", 0.6
    result = flat_control("simulate", *law("mobile_robot"), *flags, "--report", tmp_path / "a.html")
    texts = Page(tmp_path / "a.html").texts
    for text in ("2 rows of x [m], y [m]; without times", "deviation of 0.002; plant_gain 0.6"):
        assert text in result.out and text in "".join(texts)
    assert "taken as x and y" in result.err and "taken as x and y" in "".join(texts)
    assert {"given points", "Pace", "arrival", "1 m"} <= set(texts)


def test_speed_is_said_to_be_idle_only_where_it_is(tmp_path):
    (tmp_path / "timed.csv").write_text("t,x,y\n0,0,0\n3,1,0\n")
    flags = "simulate", *law("mobile_robot"), "--speed", 0.3, "--duration", 0.1, "--reference"
    assert "`speed` has no effect" in flat_control(*flags, tmp_path / "timed.csv").err
    assert not flat_control(*flags, "line").err
