"""What release 15c3962 wrote still opens, and `exact` still gives its commands.

That release made everything in files/, and no later code may make them anew. The commands of `auto`
are free to improve, so none is held here.
"""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from laws import law_of

import flat_control as fc
from flat_control.cli.main import main

FILES = Path(__file__).parent / "files"
EXACT = json.loads((FILES / "exact_commands.json").read_text())
JOURNAL_STEPS = yaml.safe_load((FILES / "names.yaml").read_text())["journal_steps"]


@pytest.mark.parametrize("name", EXACT)
def test_a_law_file_opens_whole_and_can_be_saved_again(name, tmp_path):
    written = json.loads((FILES / f"{name}.law.json").read_text())
    fc.load_law(FILES / f"{name}.law.json").save(tmp_path / "again.json")
    law = fc.load_law(tmp_path / "again.json")
    for key in ("states", "inputs", "commands", "orders"):
        assert list(getattr(law, key)) == written[key]
    assert (law.parameters, law.defaults) == (written["parameters"], written["defaults"])
    assert set(law.programs) >= set(written["programs"])


@pytest.mark.parametrize("derived_anew", [False, True])
@pytest.mark.parametrize("variant", ["plain", "delay", "integral", "limits", "all"])
@pytest.mark.parametrize("name", EXACT)
def test_exact_gives_the_commands_of_the_release(name, variant, derived_anew):
    case, run = EXACT[name], EXACT[name]["runs"][variant]
    if derived_anew:
        law = law_of(case["model"], case["orders"] and tuple(case["orders"]))
    else:
        law = fc.load_law(FILES / f"{name}.law.json")
    ((maker, arguments),) = case["reference"].items()
    reference = FILES / run["file"] if "file" in run else getattr(fc.Reference, maker)(*arguments)
    controller = fc.Controller(law, reference, **run["settings"])
    T = run["settings"]["sample_time"]
    commands = [controller.step(k * T, state) for k, state in enumerate(run["states"])]
    assert np.abs(np.subtract(commands, run["commands"])).max() < 1e-9


@pytest.mark.parametrize("name", JOURNAL_STEPS)
def test_a_journal_replays_to_its_last_step(name, tmp_path):
    pytest.importorskip("rosbags", reason="bags need rosbags")
    assert main(["replay", str(FILES / f"{name}.mcap"), "--log", str(tmp_path / "run.csv")]) == 0
    with open(tmp_path / "run.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    commands = ("v", "omega") if name.startswith("robot") else ("front", "back")
    sent = np.array([[float(row[command]) for command in commands] for row in rows])
    assert len(sent) == JOURNAL_STEPS[name]
    # A replay that had lost its reference would send little but the safe command.
    assert np.isfinite(sent).all() and len(np.unique(sent, axis=0)) > 20


def test_a_journal_in_exact_replays_to_the_commands_that_it_holds():
    pytest.importorskip("rosbags", reason="bags need rosbags")
    fc.check_replay(FILES / "helicopter_exact.mcap", tolerance=1e-9)
