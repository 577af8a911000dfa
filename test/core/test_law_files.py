"""A law file gives the same commands, needs no sympy, and runs nothing but arithmetic."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import law_of

import flat_control as fc
from flat_control.errors import LawFileError
from flat_control.law.law import Law


def first_command(law):
    reference = fc.Reference.from_samples(np.zeros((9, len(law.outputs))), 0.02)
    return fc.Controller(law, reference).step(0, [0.01] * len(law.states))


@pytest.mark.parametrize("name", ["helicopter", "pvtol", "quadrotor"])
def test_a_saved_law_gives_the_same_commands(tmp_path, name):
    law_of(name).save(tmp_path / "law.json")
    assert first_command(fc.load_law(tmp_path / "law.json")) == first_command(law_of(name))


def test_the_order_of_keys_means_nothing():
    text = json.dumps(json.loads(law_of("vtol").to_json()), sort_keys=True)
    assert first_command(Law.from_json(text, "sorted.json")) == first_command(law_of("vtol"))


def test_a_file_of_format_version_1_still_opens():
    released = fc.load_law(Path(__file__).parent / "vtol.v1.law.json")
    assert first_command(released) == pytest.approx(first_command(law_of("vtol")))


@pytest.mark.parametrize(("wheeled", "kind"), [(True, "differential_drive"), (False, "joints")])
def test_version_1_said_wheeled_for_the_kind(wheeled, kind):
    document = json.loads(law_of("mobile_robot").to_json()) | {"version": 1, "wheeled": wheeled}
    del document["kind"]
    law = Law.from_json(json.dumps(document), "old.json")
    assert (law.kind, law.wheeled) == (kind, wheeled)
    assert Law.from_json(law.to_json(), "saved again.json").kind == kind


def test_a_law_file_runs_without_sympy(tmp_path):
    law_of("mobile_robot").save(tmp_path / "law.json")
    script = (
        "import sys; sys.modules['sympy'] = None; import flat_control as fc;"
        "print(fc.Controller(fc.load_law(sys.argv[1]), 'circle').step(3, (1, 0.5, 1))[0])"
    )
    root = Path(fc.__file__).parent.parent
    speed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "law.json"], cwd=root)
    assert float(speed) == fc.Controller(law_of("mobile_robot"), "circle").step(3, (1, 0.5, 1))[0]


@pytest.mark.parametrize(
    "step",
    [
        "_a = __import__('os').system('true')",
        "_a = pitch.__class__",
        "_a = [c for c in pitch]",
        "_a = exec(pitch)",
        "_a = 1\nimport os",
        "import os; _a = 1",
        "_a = __builtins__",
        "pitch = 0",
        {"unknowns": ["_a"], "guess": [], "steps": [], "residuals": [], "jacobian": []},
        7,
    ],
)
def test_an_edited_step_that_is_not_arithmetic_is_refused(step):
    document = json.loads(law_of("helicopter").to_json())
    document["programs"]["tracking"]["steps"].append(step)
    with pytest.raises(LawFileError, match=r"edited\.json: program 'tracking'"):
        Law.from_json(json.dumps(document), "edited.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [("name: robot", "not JSON"), ("[" * 100_000, "not JSON"), ("[]", "not a law file"),
     ('{"format": "flat_control law", "version": 3}', "version 3 is unknown")],
    ids=["yaml", "deep", "list", "newer"],
)  # fmt: skip
def test_other_files_are_refused(text, message):
    with pytest.raises(LawFileError, match=message):
        Law.from_json(text, "other.json")


@given(st.data())
def test_any_damage_ends_in_a_refusal_or_a_finite_command(data):
    document = parent = json.loads(law_of("vtol").to_json())
    while True:
        key = data.draw(
            st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
        )
        if not (
            isinstance(parent[key], dict | list) and parent[key] and data.draw(st.integers(0, 5))
        ):
            break
        parent = parent[key]
    parent[key] = data.draw(
        st.sampled_from([None, -1, 3, 1e308, "x", "9^9^9^9", [], {}, [[]], True])
    )
    try:
        assert np.isfinite(first_command(Law.from_json(json.dumps(document), "damaged.json"))).all()
    except fc.FlatControlError as refusal:
        assert str(refusal)


def test_a_failed_save_names_the_file(tmp_path):
    with pytest.raises(LawFileError, match=r"nowhere.*cannot be written"):
        law_of("vtol").save(tmp_path / "nowhere" / "law.json")
