"""The exported C against Python's exact mode, in closed loop."""

import json
import math
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import plants
import pytest
from compiled import (
    BAD_SETTINGS,
    NOT_CONVERGED,
    NOT_FINITE,
    OK,
    SINGULAR,
    Compiled,
    build,
    run_compiler,
)
from hypothesis import given
from hypothesis import strategies as st
from tracking import distinct_poles, model_from, waves

import flat_control as fc
from flat_control.cli.main import main
from flat_control.export.c_names import Identifiers, comment
from flat_control.law.functions import LAW_FUNCTIONS
from flat_control.law.law import Law
from flat_control.machines.plant import Plant

ROOT = Path(__file__).resolve().parents[2]
MODELS = [*ROOT.glob("flat_control/models/*.yaml"), *ROOT.glob("examples/*.yaml")]
CASES = [(path.stem, None) for path in sorted(MODELS)]
CASES += [("helicopter", (4, 4)), ("mobile_robot", (3, 2)), ("quadrotor", (4, 4, 4, 2))]
T, FIRST, STEPS = 0.05, 3, 60
HOVER = np.zeros((20, 2))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    @cache
    def export(name, orders=None):
        (path,) = (path for path in MODELS if path.stem == name)
        return Compiled(fc.synthesize(fc.load_model(path), orders), tmp_path_factory.mktemp(name))

    return export


def samples_for(law):
    count = FIRST + STEPS + 20
    if "heading" not in law.outputs:
        plant = Plant(law, T)
        state, _, future, _ = plant.operating_point
        usual = plant.steady_outputs(state, future[: len(law.inputs)])
        return waves(count, 0.1, len(law.outputs), rate=0.04) + usual
    poses = [np.array([0.3, -0.2, 2.5])]
    for k in range(count):
        poses.append(plants.drive(poses[-1], (0.5, 0.8 + 0.002 * k), T))
    (x, y, yaw), before = np.array(poses[1:]).T, np.array(poses[:-1])[:, 2]
    middle = (before + yaw) / 2
    return np.column_stack([before, x * np.sin(middle) - y * np.cos(middle)])


def follow(compiled, *, offset=0.01, samples=None, **settings):
    """Asserts that C and Python agree at each step, with wrapped angles. Returns the commands."""
    law = compiled.law
    samples = samples_for(law) if samples is None else samples
    reference = fc.Reference.from_samples(samples, T)
    controller = fc.Controller(law, reference, sample_time=T, mode="exact", **settings)
    assert compiled.init(sample_time=T, **settings) == OK
    plant = Plant(law, T, settings.get("parameters"), continuous=False)
    state = controller.reference_state(FIRST * T) + offset * np.cos(np.arange(len(law.states)))
    angles, commands = np.isin(law.states, list(law.angles)), []
    for k in range(FIRST, FIRST + STEPS):
        measured = state + angles * math.tau * (k % 3 - 1)
        status, command = compiled.step(measured, samples, k)
        assert status == OK
        assert command == pytest.approx(controller.step(k * T, measured), abs=1e-9, rel=0)
        commands.append(command)
        state = np.array(plant.advance(state, command, T))
    return np.array(commands)


@pytest.mark.parametrize(("name", "orders"), CASES)
def test_matches_python_with_defaults_and_with_other_settings(exported, name, orders):
    compiled = exported(name, orders)
    law = compiled.law
    poles = [
        [0.9 + 0.05j, 0.9 - 0.05j, *(p + 0.2 for p in group[2:])] if len(group) > 1 else group
        for group in distinct_poles(law.orders)
    ]
    parameters = {name: (1.1 + 0.02 * i) * v for i, (name, v) in enumerate(law.parameters.items())}
    runs = follow(compiled), follow(compiled, bandwidth=1.2)
    runs += (follow(compiled, poles=poles, parameters=parameters),)
    assert all(np.abs(run - runs[0]).max() > 1e-4 for run in runs[1:])


@pytest.mark.parametrize("case", [("helicopter", (4, 4)), ("mobile_robot", (3, 2)), ("vtol", None)])
def test_a_clipped_command_enters_the_memory_as_in_python(exported, case):
    compiled = exported(*case)
    reference = fc.Reference.from_samples(samples_for(compiled.law), T)
    unlimited = fc.Controller(compiled.law, reference, sample_time=T, mode="exact")
    needed = unlimited.feedforward()[2][:-1]
    low, high = needed.min(axis=0) - 0.01, needed.max(axis=0) + 0.01
    commands = follow(compiled, offset=0.03, command_min=low, command_max=high)
    assert ((commands == low) | (commands == high)).any()
    assert ((commands >= low) & (commands <= high)).all()


def test_a_ring_of_several_samples(tmp_path):
    model = model_from(
        tmp_path,
        states=["a", "b", "c"],
        inputs=["u", "w"],
        dynamics={"a": "b", "b": "u + sin(a)/4", "c": "w + a*c/4"},
        zeta={"za": "a", "zc": "c"},
        flat_output={"first": "za[-2]", "second": "c + za[-1]*za[-2]"},
    )
    compiled = Compiled(fc.synthesize(model), tmp_path)
    assert compiled.past_rows == 2
    follow(compiled)


def test_the_helicopters_error_has_the_poles_asked_for(exported):
    compiled, samples = exported("helicopter", None), plants.half_turn(T * np.arange(200))
    assert compiled.init(sample_time=T, bandwidth=3.0) == OK
    state, errors = np.array([0.05, -0.03, 0, 0, 0, 0]), []
    for k in range(190):
        errors.append(state[[1, 0]] - samples[k])
        state = plants.fly_euler(state, compiled.step(state, samples, k)[1], T)
    for error, order in zip(np.transpose(errors), (2, 4), strict=True):
        recurrence = np.poly([math.exp(-3.0 * T)] * order)
        assert np.abs(np.convolve(error, recurrence, "valid")).max() < 1e-12


def edited(law, program, edit):
    document = json.loads(law.to_json())
    edit(document["programs"][program] if program else document)
    return Law(document)


def test_every_function_and_operator_means_the_same(exported, tmp_path):
    calls = [f"{name}({', '.join(['_v', '0.3'][:count])})" for name, count in LAW_FUNCTIONS.items()]
    calls = [call.replace("acosh(", "acosh(1 + ") for call in calls]
    calls += ["sinc(0*_v) + dsinc(_v/1000) + sign(0*_v) + sign(-_v)/3 + abs(-_v)"]
    calls += ["1/2 - -_v - (_v - 1) - _v/(2*_v)/-3 + -_v^2 + 2^-_v^2 + -(-_v)*(1 + _v)"]

    def add_them(program):
        weighted = " + ".join(f"{index + 1}e-4*({call})" for index, call in enumerate(calls))
        program["steps"] += ["_v = 0.5 + x1", "_unused = x2", f"_extra = {weighted}"]
        program["results"]["commands"][1] += " + _extra"

    follow(Compiled(edited(exported("introductory", None).law, "tracking", add_them), tmp_path))


def test_names_stay_text(tmp_path):
    states, inputs = ["double", "φ", "phi", "y1"], ["errno", "NAN"]
    model = model_from(
        tmp_path,
        name='*/ #error "no" /* ??/ $law %s \\',
        states=states,
        inputs=inputs,
        parameters={"M_PI": 0.5, "int": 0.25, "λ": 0.1, "lamda": 0.2, "m": 2, "质量": 3},
        dynamics={
            "double": "double + T*φ",
            "φ": "φ + T*(errno*M_PI + int*sin(double))",
            "phi": "phi + T*y1*m",
            "y1": "y1 + T*(NAN*质量 + λ*φ - lamda*phi)",
        },
        flat_output={"return": "double", "größe": "phi"},
    )
    compiled = Compiled(fc.synthesize(model), tmp_path)
    follow(compiled, parameters={"λ": 0.7})
    assert "double, φ, phi, y1" in compiled.source.read_text("utf-8")
    assert compiled.init() == BAD_SETTINGS, "this model has no default sample_time"


@given(st.lists(st.text(st.characters() | st.sampled_from("*/?\\\n_φ\u202e\ud800")), max_size=6))
def test_any_text_gives_distinct_identifiers_and_a_harmless_comment(names):
    identifiers = Identifiers()
    given_out = [identifiers.new("p_", name) for name in names + names]
    assert len(set(given_out)) == len(given_out)
    assert all(re.fullmatch("p(_[A-Za-z0-9]+)+", name) for name in given_out)
    text = comment("".join(names))
    assert text.isprintable() and not set(text) & set("*/?\\")


@pytest.mark.parametrize(
    "settings",
    [
        {"sample_time": 0.0},
        {"sample_time": -0.1},
        {"sample_time": math.nan},
        {"bandwidth": 0.0},
        {"bandwidth": math.inf},
        {"poles": [[0.5, 1.0], [0.5] * 4]},
        {"poles": [[0.5, math.nan], [0.5] * 4]},
        {"poles": [[0.5, 0.5 + 0.1j], [0.5 - 0.1j, 0.5, 0.5, 0.5]]},
        {"parameters": {"b3": 0.0}},
        {"parameters": {"b3": math.inf}},
        {"command_min": [0, 1], "command_max": [1, 0]},
        {"command_max": [1, math.nan]},
    ],
)
def test_bad_settings_leave_a_law_that_does_not_command(exported, settings):
    compiled = exported("helicopter", None)
    assert compiled.init() == OK
    assert compiled.init(**settings) == BAD_SETTINGS
    assert compiled.step([0] * 6, HOVER, 0) == (BAD_SETTINGS, [77, 77])


@pytest.mark.parametrize(
    ("state", "samples", "status"),
    [
        ([0, math.nan, 0, 0, 0, 0], HOVER, NOT_FINITE),
        ([0] * 6, np.vstack([HOVER[:5], [[0, math.inf]], HOVER]), NOT_FINITE),
        ([0, 0, math.pi / 2, 0, 0, 0], HOVER, SINGULAR),
        ([0, 0.3, 0, 0, 0, 0], HOVER + np.array([plants.BALANCE, 0]), SINGULAR),
    ],
)
def test_a_fault_gives_no_command_and_the_next_step_starts_afresh(exported, state, samples, status):
    compiled, near = exported("helicopter", (4, 4)), [0.1, 0.05, 0, 0, 0, 0]
    compiled.init(**plants.ROTOR_LIMITS)
    first = compiled.step(near, HOVER, 0)
    assert first[0] == OK and compiled.step(near, HOVER, 1) != first
    assert compiled.step(state, samples, 0) == (status, [77, 77])
    assert compiled.step(near, HOVER, 2) == first


def test_an_overflow_is_not_clipped_into_a_command(exported):
    compiled = exported("helicopter", None)
    compiled.init(**plants.ROTOR_LIMITS)
    assert compiled.step([0, 0, 0, 0, 1.7e308, 0], HOVER, 0) == (SINGULAR, [77, 77])


def test_the_robot_refuses_a_straight_line_even_from_beside_it(exported):
    compiled = exported("mobile_robot", None)
    compiled.init()
    assert compiled.step([0, 0.1, 0.2], HOVER, 1) == (SINGULAR, [77, 77])


def test_an_equation_without_a_solution_does_not_converge(tmp_path):
    model = model_from(
        tmp_path,
        states=["x"],
        inputs=["u"],
        dynamics={"x": "x + atan(u) + tanh(2*u)"},
        flat_output=["x"],
    )
    compiled = Compiled(fc.synthesize(model), tmp_path)
    assert compiled.law.programs["tracking"].iterates
    follow(compiled)
    assert compiled.init(sample_time=T, poles=[[0.0]]) == OK
    assert compiled.step([5.0], HOVER[:, :1], 0) == (NOT_CONVERGED, [77])
    status, (u,) = compiled.step([2.2], HOVER[:, :1], 0)
    assert status == OK and math.atan(u) + math.tanh(2 * u) == pytest.approx(-2.2, abs=1e-12)


def test_it_needs_only_libm_and_refuses_fast_math(exported, tmp_path):
    source = exported("quadrotor", None).source
    assert set(re.findall(r"#include <(.*)>", source.read_text("utf-8"))) == {"math.h", "float.h"}
    result = run_compiler("-std=c99", "-ffast-math", "-c", source, "-o", tmp_path / "law.o")
    assert result.returncode != 0 and "remove the checks" in result.stderr


def test_the_manuals_example_runs_from_cpp_beside_another_law(exported, tmp_path):
    example = re.search(r"```c\n(.*?)```", (ROOT / "docs/export.md").read_text("utf-8"), re.S)[1]
    for name in ("helicopter", "vtol"):
        (tmp_path / f"{name}.c").write_bytes(exported(name, None).source.read_bytes())
        build("-std=c99", "-c", tmp_path / f"{name}.c", "-o", tmp_path / f"{name}.o")
    (tmp_path / "main.cpp").write_text(f'{example}\n#include "vtol.c"\n')
    objects = [tmp_path / name for name in ("main.cpp", "helicopter.o", "vtol.o")]
    build(*objects, "-o", tmp_path / "main", compiler="c++")
    printed = subprocess.run(tmp_path / "main", capture_output=True, text=True, check=True).stdout
    hover = -plants.A2 / plants.B2 / 2
    assert list(map(float, re.findall(r"\d\.\d+", printed))) == pytest.approx([hover] * 2, abs=1e-3)


def test_each_way_to_name_the_source_gives_the_same_file(tmp_path, capsysbinary):
    model, law = str(ROOT / "examples/gantry_crane.yaml"), str(tmp_path / "crane.law.json")
    fc.synthesize(fc.load_model(model)).save(law)
    texts = set()
    for words in (["--c", model], [law, "--c"], ["--c", "--model", model], ["--c", "--law", law]):
        assert main(["export", *words]) == 0
        texts.add(capsysbinary.readouterr().out)
    (text,) = texts
    assert b"flat_gantry_crane_step" in text


def test_a_law_file_is_exported_without_sympy(exported):
    law = exported("helicopter", None).source.with_name("saved")
    script = "import sys; sys.modules['sympy'] = None; import flat_control.cli.main as m; m.main()"
    done = subprocess.run([sys.executable, "-c", script, "export", "--c", law], capture_output=True)
    assert done.stdout == law.with_name("law.c").read_bytes(), done.stderr


def test_a_failure_names_its_cause_and_loses_nothing(exported, tmp_path, capsys):
    law, kept, cut = tmp_path / "law.json", tmp_path / "kept.c", tmp_path / "cut.json"
    exported("vtol", None).law.save(law)
    kept.write_text("old")
    cut.write_text((saved := law.read_text())[:500])
    for source, output, cause in (
        (cut, kept, "cut.json: not a law file"),
        (tmp_path / "absent.json", kept, "absent.json: cannot be read"),
        ("helicoptr", kept, "helicopter"),
        (law, law, "this is the input"),
        (law, tmp_path / "absent" / "law.c", "cannot be written"),
    ):
        assert main(["export", "--c", str(source), "-o", str(output)]) == 2
        assert cause in capsys.readouterr().err
    assert (kept.read_text(), law.read_text()) == ("old", saved)


def test_the_models_limits_are_defaults_and_what_is_left_out_is_said(exported, tmp_path, capsys):
    defaults = {"command_max": [0.2, math.inf], "input_delay": 0.1}
    law = edited(exported("helicopter", None).law, None, lambda d: d["defaults"].update(defaults))
    compiled = Compiled(law, tmp_path)
    assert "input_delay" in capsys.readouterr().err
    assert compiled.init() == OK
    assert compiled.step([0] * 6, HOVER, 0)[1] == pytest.approx([0.2, -plants.A2 / plants.B2 / 2])
