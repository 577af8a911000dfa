"""What people type is read; what is wrong is refused with its place and cause."""

import codecs
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import law_of
from tracking import model_from

import flat_control as fc
from flat_control.errors import ModelError, SynthesisError
from flat_control.law.expression import ExpressionError, parse
from flat_control.law.functions import MODEL_FUNCTIONS
from flat_control.law.lambdify import lambdify
from flat_control.law.program import Program
from flat_control.model.load import BUILT_IN

CART = """\
states: [position, speed]
inputs: [force]
parameters: {mass: 2}
derivatives:
  position: speed
  speed: force/mass
flat_output: [position]
"""


def cart(old, new):
    assert old in CART
    return CART.replace(old, new)


def next_state(model, state, inputs):
    law = fc.synthesize(model)
    return lambdify(law.programs["dynamics"], {"T": 1.0, **law.parameters})(state, inputs)[0]


@pytest.mark.parametrize(
    "name", ["S", "N", "E", "I", "beta", "lambda", "pi", "sin", "on", "φ", "ϕ_1", "v0", "pow"]
)
def test_a_declared_name_is_the_users_own(tmp_path, name):
    assert next_state(model_from(tmp_path, cart("mass", name)), (0, 0), (3,)) == (0, 1.5)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("2^3", 8),
        ("1e-3", 1e-3),
        ("-2**2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("3² − 2·π", 9 - math.tau),
        ("8/4/2", 1),
        ("010", 10),
        ("3\N{NO-BREAK SPACE}\N{EN DASH} 1", 2),
    ],
)
def test_numbers_as_people_type_them(tmp_path, typed, value):
    model = model_from(tmp_path, cart("mass: 2", f"mass:\N{NO-BREAK SPACE}{typed}"))
    assert model.parameters["mass"] == pytest.approx(value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / "cart.yaml"
    path.write_bytes(codecs.encode(("# Müller\n" + CART).replace("\n", "\r\n"), encoding))
    assert next_state(fc.load_model(path), (1, 2), (4,)) == (3, 4)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
DOUBLING = "definitions:\n  d0: force\n" + "".join(
    f"  d{i + 1}: sin(d{i}) + cos(d{i})\n" for i in range(40)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            cart("force/mass", "force/mas"),
            "line 6: derivatives: speed: unknown name 'mas'; did you mean 'mass'",
        ),
        (cart("force/mass", "sine(force)"), "unknown function 'sine'; did you mean 'sin"),
        (cart("  speed: force/mass\n", ""), "the equation for speed is missing"),
        (cart("  speed: force", "  sped: force"), "did you mean 'speed'"),
        (cart("derivatives", "derivative"), "did you mean 'derivatives'"),
        (cart("[position]", "[position, speed]"), "one component for each input"),
        (cart("[position]", '{y: "position[-1]"}'), "back, at an entry of `zeta`"),
        (cart("force/mass", "force[1]"), "only the flat output may look ahead"),
        (cart("[force]", "[speed]"), "already declared"),
        (cart("mass", "T"), "is the sample time"),
        (CART + "inputs: [a]\n", "given twice"),
        (CART + "operating_point: {sped: 1}\n", "did you mean 'speed'"),
        (CART + "operating_point: {speed: force}\n", "but not force"),
        (CART + "angles: [yaw]\n", "unknown name 'yaw'"),
        (CART + "defaults: {bandwidth: -1}\n", "bandwidth must be between"),
        (cart("force/mass", "__import__('os').getcwd()"), "unknown function"),
        (cart("force/mass", "force.real"), "only arithmetic"),
        (cart("force/mass", "force if mass else 0"), "only arithmetic"),
        (cart("force/mass", "2 force"), "expected an operator"),
        (cart("force/mass", "force/0"), "no finite real value"),
        (cart("force/mass", "force*sqrt(-1)"), "no finite real value"),
        (cart("force/mass", "force*exp(exp(exp(9)))"), "no finite real value"),
        (cart("force/mass", "9**9**9**9"), "exponent is past the limit"),
        (cart("force/mass", "(((2*force)^99)^99)^99"), "too large"),
        (cart("force/mass", "1e-999999999"), "past the limits"),
        (cart("force/mass", "(" * 500 + "force" + ")" * 500), "nested deeper"),
        (cart("force/mass", "force" + "+1" * 20_000), "longer than the limit"),
        (cart("[force]", "[" * 5000 + "]" * 5000), "nested deeper"),
        (cart("[force]", "!!python/object/apply:os.getcwd []"), "tags are not allowed"),
        (BOMB, "aliases are not allowed"),
        (CART + DOUBLING, "written out"),
        (CART + "#" * 300_000, "larger than the limit"),
        ("states: [a\ninputs: b", "line 2: not valid YAML"),
        ("", "empty"),
        ("just words", "name: value"),
    ],
    ids=lambda value: value[:30] if len(value) < 100 else "",
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(ModelError, match=r"model\.yaml") as refusal:
        model_from(tmp_path, text)
    assert message in str(refusal.value)


def test_a_mistyped_built_in_name():
    with pytest.raises(ModelError, match="did you mean 'helicopter'"):
        fc.load_model("helicoper")


HELICOPTER = (BUILT_IN / "helicopter.yaml").read_text(encoding="utf-8")
ROBOT = (BUILT_IN / "mobile_robot.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cart("[position]", "[speed]"), "not flat.*does not determine position"),
        (cart("[position]", "{y: mass}"), "not flat"),
        (
            ROBOT.replace("heading: z1[-1]", "heading: x").replace("offset: x*", "offset: y #"),
            "not flat.*yaw",
        ),
        (
            cart("derivatives", "dynamics").replace("n: speed", "n: 2*force"),
            "not submersive: the next speed follows from the next position",
        ),
        (CART + "zeta: {z: position + T*speed}\n", "zeta: z follows from the next state"),
        (HELICOPTER.replace("-a2/b2", "0"), "operating point is singular"),
        (ROBOT.replace("direction[1]: 0.3", ""), "operating point is singular"),
        (
            cart("force/mass", "force/position") + "operating_point: {position: 0}",
            "operating point is singular",
        ),
        (
            cart("force/mass", "force*cos(position)") + "operating_point: {position: pi/2}",
            "operating point is singular",
        ),
        (CART + "commands: {volts: speed}\n", "must determine every input"),
    ],
    ids=lambda value: value[:30] if len(value) < 100 else "",
)
def test_a_model_without_a_law_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(SynthesisError, match=message):
        fc.synthesize(model_from(tmp_path, text))


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ((2, 3), r"not feasible.*least feasible orders are \(2, 4\)"),
        ((5, 4), r"between 0 and R.*\(2, 4\)"),
        ((4, 2), "operating point is singular"),
        ((4,), "a whole number for each"),
        ((2.5, 4), "a whole number for each"),
    ],
)
def test_bad_orders(orders, message):
    with pytest.raises(SynthesisError, match=message):
        law_of("helicopter", orders)


def test_a_wrong_law_does_not_pass_its_own_check(monkeypatch):
    from flat_control.synthesis import tracking

    sound = tracking.tracking_law

    def slightly_wrong(*arguments):
        solved = sound(*arguments)
        solved.values[1] += solved.values[1] / 1000
        return solved

    monkeypatch.setattr(tracking, "tracking_law", slightly_wrong)
    with pytest.raises(SynthesisError, match="failed its own check"):
        fc.synthesize(fc.load_model("helicopter"))


arithmetic = st.recursive(
    st.sampled_from(["x", "2.0", "0.5", "3."]),
    lambda inner: st.one_of(
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner),
        st.builds(str.format, st.sampled_from(["({})", "-{}", "sin({})"]), inner),
    ),
    max_leaves=8,
)


@given(arithmetic)
def test_arithmetic_means_what_it_means_in_python(text):
    program = Program.parse({"arguments": {"a": ["x"]}, "steps": [], "results": {"r": [text]}}, [])
    try:
        expected = float(eval(text, {"x": 1.25, "sin": math.sin}))
    except (ArithmeticError, TypeError):
        with pytest.raises((ArithmeticError, ValueError)):
            lambdify(program, {})([1.25])
    else:
        assert lambdify(program, {})([1.25]) == ((pytest.approx(expected),),)


@given(st.text("xy01.e+-*/^()[], sin²'\\\n", max_size=12) | st.text(max_size=8))
def test_any_text_is_parsed_or_refused(text):
    try:
        assert parse(text, MODEL_FUNCTIONS) == parse(f" {text} ", MODEL_FUNCTIONS)
    except ExpressionError as refusal:
        assert str(refusal)
