"""What the names in a header mean: aliases, message paths and units."""

import math
import re
from typing import NamedTuple

from flat_control.errors import BadReferenceError

_DEGREE = math.pi / 180
_TIME = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6,
         "μs": 1e-6, "usec": 1e-6, "ns": 1e-9, "nsec": 1e-9, "min": 60.0, "h": 3600.0}  # fmt: skip
_LENGTH = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0, "mm": 1e-3,
           "cm": 1e-2, "km": 1e3, "ft": 0.3048, "in": 0.0254}  # fmt: skip
_ANGLE = {"rad": 1.0, "radian": 1.0, "radians": 1.0, "mrad": 1e-3, "deg": _DEGREE, "°": _DEGREE,
          "degree": _DEGREE, "degrees": _DEGREE}  # fmt: skip
_SPEED = {"m/s": 1.0, "mps": 1.0, "ms": 1.0, "cm/s": 1e-2, "mm/s": 1e-3, "km/h": 1 / 3.6,
          "kmh": 1 / 3.6, "kph": 1 / 3.6, "kmph": 1 / 3.6, "mph": 0.44704}  # fmt: skip
_ANY_UNIT = _SPEED | _TIME | _LENGTH | _ANGLE


class Quantity(NamedTuple):
    """`aliases` are patterns for a whole name, its words joined by "_", the best first."""

    name: str
    aliases: tuple[str, ...]
    units: dict[str, float]


class Column(NamedTuple):
    """`scale` converts to SI units; it is None where the header names no unit."""

    place: int
    scale: float | None


def _coordinate(axis: str, compass: str) -> Quantity:
    decorated = f"(pos|pose|ref|utm|map|world|odom)_?{axis}|p_?{axis}|t{axis}|{axis}_?(pos|ref)"
    path = f"(.*_)?(position|translation|pose)_{axis}|{axis}_(position|coord|coordinate)"
    return Quantity(axis, (axis, decorated, path, f"(utm_)?{compass}(ing)?"), _LENGTH)


TIME = Quantity(
    "t",
    ("t", "time", "(.*_)?header_stamp", "time_?stamp|stamp|time_from_start|elapsed(_time)?",
     "(.*_)?stamp_secs?|secs?|seconds", "(date|sim|ros|unix|epoch|rel)_?time|epoch|times|zeit",
     "(t|time)_(rel|abs|ref|sim|elapsed)"),
    _TIME,
)  # fmt: skip
NANOSECONDS = Quantity("nanosec", ("(.*_)?stamp_(nanosec|nsecs?)|nanosec|nsecs?",), {})
X, Y = _coordinate("x", "east"), _coordinate("y", "north")
YAW = Quantity(
    "yaw",
    ("yaw", "theta|θ|psi|ψ|heading", "(.*_)?(orientation|pose|ref)_(yaw|theta)",
     "(yaw|theta|heading)_(angle|ref)|th|phi|φ|orientation|angle"),
    _ANGLE,
)  # fmt: skip
QUATERNION = tuple(
    Quantity(f"q{part}", (f"(q|quat|quaternion|(.*_)?(orientation|rotation))_?{part}",), {})
    for part in "xyzw"
)
SPEED = Quantity("speed", ("speed|v|velocity|vel", "v_?x|(.*_)?linear_x"), _SPEED)


def flat_output(name: str, *, angle: bool) -> Quantity:
    """The column of a model's flat output, which may be in any unit of its kind."""
    pattern = re.escape(_words(name))
    aliases = pattern, f"{pattern}_(ref|d|des|angle|position)|ref_{pattern}"
    return Quantity(name, aliases, _ANGLE if angle else _ANY_UNIT)


def rank(title: str, quantity: Quantity) -> tuple[int, str] | None:
    """How well `title` names `quantity` (lower is better), and the unit that it gives."""
    if title == quantity.name:
        return -1, ""
    readings = [(title, "")]
    if bracket := re.fullmatch(r"(.*?)[\[(]\s*(?:in )?(.*?)\s*[\])]", title):
        readings = [(bracket[1], bracket[2])]
    elif suffix := re.fullmatch(
        r"(.+?)(?:(?: in |[ _/]+)([a-zμ]+(?:/[sh])?)|\s*(°))", title.lower()
    ):
        unit = suffix[2] or suffix[3]
        readings += [(suffix[1], unit)] * (unit in quantity.units)
    readings += [
        (name, unit) for name, _, unit in [_words(title).rpartition("_")] if unit in quantity.units
    ]
    for place, alias in enumerate(quantity.aliases):
        for name, unit in readings:
            if re.fullmatch(alias, _words(name)):
                return place, unit.lower()
    return None


def find(header: list[str], quantity: Quantity, source: str) -> Column | None:
    """The column that holds `quantity`, if there is one."""
    found = sorted(
        (match[0], place, match[1])
        for place, title in enumerate(header)
        if (match := rank(title, quantity))
    )
    if not found:
        return None
    best, place, unit = found[0]
    if len(found) > 1 and found[1][0] == best:
        raise BadReferenceError(
            f"{source}: both '{header[place]}' and '{header[found[1][1]]}' could be "
            f"{quantity.name}; rename or remove one"
        )
    if unit in ("", "-", "1") or not quantity.units:
        return Column(place, None)
    if unit not in quantity.units:
        raise BadReferenceError(
            f"{source}: column '{header[place]}' has the unknown unit '{unit}'; "
            f"known: {', '.join(quantity.units)}"
        )
    return Column(place, quantity.units[unit])


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    return "_".join(re.findall(r"[^\W_]+|°", spaced.lower()))
