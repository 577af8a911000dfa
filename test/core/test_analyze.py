import json
import math

import pytest
from laws import EXAMPLES

import flat_control as fc
from flat_control.cli.main import main


def analyze(capsys, *words):
    assert main(["analyze", *map(str, words)]) == 0
    return capsys.readouterr().out


def test_the_introductory_example_as_the_paper_prints_it(capsys):
    found = json.loads(analyze(capsys, EXAMPLES / "introductory.yaml", "--json"))
    assert (found["R"], found["kappa"], found["kind"]) == ([2, 2], [1, 2], "quasi-static")
    names = {"x1": 0.3, "v1": math.pi, "v1_1": 0.7, "v2": -1.9}
    u1, u2 = (eval(found["feedback"][u]["value"].replace("[1]", "_1"), names) for u in ("u1", "u2"))
    assert (u1, u2) == pytest.approx((math.pi - 0.3, (1 - math.pi + 0.7) * -1.9))


def test_the_robot_as_the_paper_explains_it(capsys):
    found = json.loads(analyze(capsys, "mobile_robot", "--json"))
    assert [(step["K"], step["rank"], step["pivots"]) for step in found["steps"]] == [
        ([2, 1], 1, {"heading[2]": "direction"}),
        ([2], 1, {"offset[2]": "chord"}),
    ]
    assert found["stored"] == ["z1[-1]"]
    assert found["singular_where"] == ["sin(direction - direction[1]) = 0"]


def test_the_helicopter_in_words(capsys):
    text = analyze(capsys, "helicopter")
    for fact in (
        "K = (2, 2)",
        "rank 1",
        "elevation[2] replaces u1",
        "κ = (2, 4)",
        "u1[2] = 0",
        "cos(pitch) = 0",
    ):
        assert fact in text
    assert "is dynamic" in analyze(capsys, "helicopter", "--orders", "4,4")


def test_latex_keeps_a_users_text_as_text(capsys, tmp_path):
    crane = (EXAMPLES / "gantry_crane.yaml").read_text(encoding="utf-8")
    (tmp_path / "m.yaml").write_text(
        crane.replace("gantry_crane", r"\input{x} 5%"), encoding="utf-8"
    )
    text = analyze(capsys, tmp_path / "m.yaml", "--latex")
    assert text.isascii() and r"\phi" in text
    assert r"\input" not in text and "%" not in text
    assert text.count("{") == text.count("}")


def test_synthesize_writes_a_law_but_never_over_the_model(capsys, tmp_path):
    model = tmp_path / "m.yaml"
    model.write_bytes((EXAMPLES / "vtol.yaml").read_bytes())
    assert (
        main(["synthesize", str(model), "-o", str(tmp_path / "m.json"), "--orders", "4", "4"]) == 0
    )
    assert fc.load_law(tmp_path / "m.json").orders == (4, 4)
    assert main(["synthesize", str(model), "-o", str(model)]) == 2
    assert "this is the model file" in capsys.readouterr().err
