"""What the names in a header mean: aliases, message paths and units."""

import math
import re
from itertools import takewhile
from typing import NamedTuple

from flat_control.errors import BadReferenceError

_DEGREE = math.pi / 180
_TIME = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3,
         "millis": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "μs": 1e-6, "usec": 1e-6,
         "micros": 1e-6, "microseconds": 1e-6, "ns": 1e-9, "nsec": 1e-9, "nanoseconds": 1e-9,
         "min": 60.0, "h": 3600.0}  # fmt: skip
_LENGTH = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0, "mm": 1e-3,
           "cm": 1e-2, "km": 1e3, "ft": 0.3048, "in": 0.0254}  # fmt: skip
_ANGLE = {"rad": 1.0, "radian": 1.0, "radians": 1.0, "mrad": 1e-3, "deg": _DEGREE, "°": _DEGREE,
          "degree": _DEGREE, "degrees": _DEGREE}  # fmt: skip
_SPEED = {"m/s": 1.0, "mps": 1.0, "ms": 1.0, "cm/s": 1e-2, "mm/s": 1e-3, "km/h": 1 / 3.6,
          "kmh": 1 / 3.6, "kph": 1 / 3.6, "kmph": 1 / 3.6, "mph": 0.44704}  # fmt: skip
_ANY_UNIT = _SPEED | _TIME | _LENGTH | _ANGLE
# Whose pose it is, or in which frame. Any word would not do: `acc_x` and `goal_x` are other things.
_OWNER = (
    "(robot|base|base_link|vehicle|ego|car|drone|odom|odometry|gt|ground_truth|true|actual|est|"
    "estimated|ekf|amcl|slam|mocap|gps|gnss|map|world|local|global|enu|utm|wp|waypoint|point|path|"
    "traj|loc|location|state|des|desired|center|centre)"
)
LONGEST_TITLE = 300  # characters; anything longer is a sentence, and slow to match


class Quantity(NamedTuple):
    """`aliases` are patterns for a whole name, its words joined by "_", the best first."""

    name: str
    aliases: tuple[str, ...]
    units: dict[str, float]


class Column(NamedTuple):
    """`unit` is the header's, and empty where it names none. `scale` converts to SI units."""

    place: int
    title: str
    unit: str
    scale: float


class Match(NamedTuple):
    rank: int  # lower is better
    unit: str


def _owned(name: str) -> str:
    return f"{_OWNER}_((pos|pose)_)?({name})|({name})_{_OWNER}"


def _coordinate(axis: str, direction: str) -> Quantity:
    decorated = (
        f"(pos|pose|ref|utm|map|world|odom)_?{axis}|p_?(rs_r_)?{axis}|t{axis}|{axis}_?(pos|ref)"
    )
    path = f"(.*_)?(position|translation|pose)_{axis}|{axis}_(position|coord|coordinate)"
    return Quantity(axis, (axis, decorated, path, f"(utm_)?({direction})", _owned(axis)), _LENGTH)


STAMP = Quantity("the stamp", ("(.*_)?header_stamp", "(field_)?stamp"), _TIME)
TIME = Quantity(
    "t",
    ("t", "time", "time_?stamp|time_from_start|elapsed(_time)?",
     "(.*_)?(?<!header_)stamp_secs?|secs?|seconds",
     "(date|sim|ros|unix|epoch|rel)_?time|epoch|times|zeit",
     "(t|time)_(rel|abs|ref|sim|elapsed)"),
    _TIME,
)  # fmt: skip
# A column of such a name is the time only if it rises.
LIKE_TIME = Quantity(
    "t",
    ("t_?(out|sim|vec|span)|ts|tempo|temps|tiempo|tijd|czas|время|时间|時間|時刻",
     "millis|micros|ms|clock|utc|date",
     "(?!.*(wait|dwell|hold|pause|stop|delay|delta|step))(.*_)?time(stamp)?(_.*)?"),
    _TIME,
)  # fmt: skip
X, Y = _coordinate("x", "east(ing)?|(?<=utm_)e"), _coordinate("y", "north(ing)?|(?<=utm_)n")
Z = _coordinate("z", "up|height|alt|altitude")
LATITUDE = Quantity("latitude", ("lat|latitude", "(.*_)?(lat|latitude)"), _ANGLE)
LONGITUDE = Quantity("longitude", ("long?|lng|longitude", "(.*_)?(lon|lng|longitude)"), _ANGLE)
YAW = Quantity(
    "yaw",
    ("yaw", "theta|θ|psi|ψ|heading", "(.*_)?(orientation|pose|ref)_(yaw|theta)",
     "(yaw|theta|heading)_(angle|ref)|th|phi|φ|orientation|angle",
     f"(pose_)?rotation|(rotation|rpy|euler)_yaw|{_owned('yaw|theta|heading')}"),
    _ANGLE,
)  # fmt: skip
QUATERNION = tuple(
    Quantity(
        f"q{part}",
        (f"(q|quat|quaternion|(.*_)?(orientation|rotation))_?{part}",
         f"(.*_)?(q|q_rs|quat|quaternion|ori|rot)_?{part}"),
        {},
    )
    for part in "xyzw"
)  # fmt: skip
SPEED = Quantity("speed", ("speed|v|velocity|vel", "(target|ref|desired)_(speed|velocity)"), _SPEED)
VX, VY = (
    Quantity(f"v{axis}", (f"v_?{axis}|(.*_)?linear_{axis}", f"vel(ocity)?_?{axis}"), _SPEED)
    for axis in "xy"
)


def flat_output(name: str, *, angle: bool) -> Quantity:
    """The column of a model's flat output, which may be in any unit of its kind."""
    pattern = re.escape(words_of(name))
    aliases: tuple[str, ...] = pattern, f"{pattern}_(ref|d|des|angle|position)|ref_{pattern}"
    aliases += next((axis.aliases for axis in (X, Y, Z) if axis.name == name), ())
    return Quantity(name, aliases, _ANGLE if angle else _ANY_UNIT)


def match(title: str, quantity: Quantity) -> Match | None:
    """How well `title` names `quantity`, and the unit that it gives."""
    if title == quantity.name:
        return Match(-1, "")
    if len(title) > LONGEST_TITLE:
        return None
    readings = _names_and_units(title, quantity)
    for rank, alias in enumerate(quantity.aliases):
        for name, unit in readings:
            if re.fullmatch(alias, words_of(name)):
                return Match(rank, unit.lower())
    return None


def _names_and_units(title: str, quantity: Quantity) -> list[tuple[str, str]]:
    """The ways to split a title into a name and a unit."""
    if bracket := re.fullmatch(r"(.*?)[\[(](.*)[\])]", title):
        return [(bracket[1], bracket[2].strip().removeprefix("in "))]
    splits = [words_of(title).rpartition("_")[::2]]
    if suffix := re.fullmatch(r"(.+?)(?:(?: in |[ _/]+)([a-zμ]+(?:/[sh])?)|(°))", title.lower()):
        splits.insert(0, (suffix[1], suffix[2] or suffix[3]))
    return [*((name, unit) for name, unit in splits if unit in quantity.units), (title, "")]


def find(header: list[str], quantity: Quantity, source: str, near: str = "") -> Column | None:
    """The column that holds `quantity`. Of equals, that whose title begins most like `near`."""
    matches = {place: m for place, title in enumerate(header) if (m := match(title, quantity))}

    def order(place: int) -> tuple[int, int]:
        pairs = zip(words_of(header[place]).split("_"), words_of(near).split("_"), strict=False)
        shared = list(takewhile(lambda pair: pair[0] == pair[1], pairs))
        return matches[place].rank, -len(shared)

    if not matches:
        return None
    place, *others = sorted(matches, key=order)
    if others and order(others[0]) == order(place):
        raise BadReferenceError(
            f"{source}: both '{header[place]}' and '{header[others[0]]}' could be "
            f"{quantity.name}; rename or remove one"
        )
    unit = matches[place].unit
    if unit in ("", "-", "1") or not quantity.units:
        return Column(place, header[place], "", 1.0)
    if unit not in quantity.units:
        raise BadReferenceError(
            f"{source}: column '{header[place]}' has the unknown unit '{unit}'; "
            f"known: {', '.join(quantity.units)}"
        )
    return Column(place, header[place], unit, quantity.units[unit])


def words_of(name: str) -> str:
    """`poseX`, `Pose.X` and `/pose/x` all give `pose_x`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    return "_".join(re.findall(r"[^\W_]+|°", spaced.lower()))
