"""The helicopter's laws as one derives them with a pencil, in plain Python."""

from collections.abc import Callable, Sequence
from math import atan, cos, exp, sin, tan

from plants import A1, A2, A3, B1, B2, B3

Vector = Sequence[float]


def plain_law(T: float, bandwidth: float) -> Callable[[Vector, Vector], Vector]:
    """The paper's η in its own steps, from the state and five samples of each flat output."""
    pole = exp(-bandwidth * T)
    a = (pole**2, -2 * pole)
    b = (pole**4, -4 * pole**3, 6 * pole**2, -4 * pole)

    def lift(y0: float, y1: float, y2: float) -> float:
        """u1 cos(pitch), from three successive elevations."""
        return ((y2 - 2 * y1 + y0) / T**2 - A1 * sin(y0) - A2 * cos(y0)) / B2

    def law(state: Vector, reference: Vector) -> Vector:
        z0, y0, p0, travel_rate, elevation_rate, pitch_rate = state
        r0, r1, r2, r3, r4, s0, s1, s2, s3, s4 = reference
        y1, z1, p1 = y0 + T * elevation_rate, z0 + T * travel_rate, p0 + T * pitch_rate
        y2 = r2 - a[0] * (y0 - r0) - a[1] * (y1 - r1)
        y3 = r3 - a[0] * (y1 - r1) - a[1] * (y2 - r2)
        y4 = r4 - a[0] * (y2 - r2) - a[1] * (y3 - r3)
        z2 = 2 * z1 - z0 + T**2 * B1 * cos(y0) * tan(p0) * lift(y0, y1, y2)
        z3 = 2 * z2 - z1 + T**2 * B1 * cos(y1) * tan(p1) * lift(y1, y2, y3)
        z4 = s4 - b[0] * (z0 - s0) - b[1] * (z1 - s1) - b[2] * (z2 - s2) - b[3] * (z3 - s3)
        p2 = atan((z4 - 2 * z3 + z2) / (T**2 * B1 * cos(y2) * lift(y2, y3, y4)))
        u1 = lift(y0, y1, y2) / cos(p0)
        u2 = ((p2 - 2 * p1 + p0) / T**2 - A3 * cos(y0) * sin(p0)) / B3
        return (u1 + u2) / 2, (u1 - u2) / 2

    return law


def tuned_law(T: float, bandwidth: float) -> Callable[[Vector, Vector], Vector]:
    """The same for speed: constants are formed once, and nothing is computed twice."""
    pole = exp(-bandwidth * T)
    c0, c1 = -(pole**2), 2 * pole
    d0, d1, d2, d3 = -(pole**4), 4 * pole**3, -6 * pole**2, 4 * pole
    per_lift, a1, a2, turn = 1 / (T * T * B2), A1 / B2, A2 / B2, T * T * B1
    per_torque, a3 = 1 / (T * T * B3), A3 / B3

    def law(state: Vector, reference: Vector) -> Vector:
        z0, y0, p0, travel_rate, elevation_rate, pitch_rate = state
        r0, r1, r2, r3, r4, s0, s1, s2, s3, s4 = reference
        # The elevation y over the next four samples, and the vertical thrust that it takes.
        y1 = y0 + T * elevation_rate
        e1 = y1 - r1
        e2 = c1 * e1 + c0 * (y0 - r0)
        e3 = c1 * e2 + c0 * e1
        y2, y3, y4 = r2 + e2, r3 + e3, r4 + c1 * e3 + c0 * e2
        cos0, cos1, cos2 = cos(y0), cos(y1), cos(y2)
        rise1, rise2 = y2 - y1, y3 - y2
        lift0 = (rise1 - y1 + y0) * per_lift - a1 * sin(y0) - a2 * cos0
        lift1 = (rise2 - rise1) * per_lift - a1 * sin(y1) - a2 * cos1
        lift2 = (y4 - y3 - rise2) * per_lift - a1 * sin(y2) - a2 * cos2
        # The travel z is fixed for three samples; the pitch p two samples on decides the fourth.
        p1, step = p0 + T * pitch_rate, T * travel_rate
        sideways, u1 = cos0 * sin(p0), lift0 / cos(p0)
        z1 = z0 + step
        z2 = z1 + step + turn * sideways * u1
        z3 = z2 + z2 - z1 + turn * cos1 * tan(p1) * lift1
        z4 = s4 + d0 * (z0 - s0) + d1 * (z1 - s1) + d2 * (z2 - s2) + d3 * (z3 - s3)
        p2 = atan((z4 - z3 - z3 + z2) / (turn * cos2 * lift2))
        u2 = (p2 - p1 - p1 + p0) * per_torque - a3 * sideways
        return 0.5 * (u1 + u2), 0.5 * (u1 - u2)

    return law


def continuous_law(state: Vector, elevation: Vector, travel: Vector, rate: float) -> Vector:
    """The continuous-time flatness controller of the same orders, every pole at -`rate`.

    `elevation` and `travel` hold the reference and its first four derivatives.
    """
    z0, y0, pitch, z1, y1, pitch_rate = state
    errors = [y0 - elevation[0], y1 - elevation[1]]
    for _ in range(3):
        errors.append(-2 * rate * errors[-1] - rate**2 * errors[-2])
    lift, (g0, g1, g2) = _lift_and_gain([r + e for r, e in zip(elevation, errors, strict=True)])
    t0 = tan(pitch)
    t1 = (1 + t0 * t0) * pitch_rate
    z = (z0, z1, g0 * t0, g1 * t0 + g0 * t1)
    gains = (rate**4, 4 * rate**3, 6 * rate**2, 4 * rate)
    z4 = travel[4] - sum(gain * (z[i] - travel[i]) for i, gain in enumerate(gains))
    t2 = (z4 - g2 * t0 - 2 * g1 * t1) / g0
    pitch_acceleration = t2 / (1 + t0 * t0) - 2 * t0 * pitch_rate**2
    u1, u2 = lift / cos(pitch), (pitch_acceleration - A3 * cos(y0) * sin(pitch)) / B3
    return (u1 + u2) / 2, (u1 - u2) / 2


def state_on(elevation: Vector, travel: Vector) -> Vector:
    """The continuous plant's state on a reference, given as for `continuous_law`."""
    _, (g0, g1, _) = _lift_and_gain(elevation)
    t0 = travel[2] / g0
    t1 = (travel[3] - g1 * t0) / g0
    return travel[0], elevation[0], atan(t0), travel[1], elevation[1], t1 / (1 + t0 * t0)


def _lift_and_gain(y: Vector) -> tuple[float, Vector]:
    """The vertical thrust, and g with two derivatives, where travel'' = g tan(pitch)."""
    s, c = sin(y[0]), cos(y[0])
    gravity, slope = A1 * s + A2 * c, A1 * c - A2 * s
    l0, l1 = (y[2] - gravity) / B2, (y[3] - slope * y[1]) / B2
    l2 = (y[4] - slope * y[2] + gravity * y[1] ** 2) / B2
    g2 = c * l2 - 2 * s * y[1] * l1 - (c * y[1] ** 2 + s * y[2]) * l0
    return l0, (B1 * c * l0, B1 * (c * l1 - s * y[1] * l0), B1 * g2)
