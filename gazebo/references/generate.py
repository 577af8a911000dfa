"""Write the reference files beside this script. Each starts where its machine is at rest."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LANDED_ELEVATION = 0.32


def smooth_step(t: Array, start: float, duration: float) -> Array:
    """Go from 0 to 1 with four derivatives at rest on both ends, as the helicopter needs."""
    s = np.clip((t - start) / duration, 0.0, 1.0)
    return s**5 * (126 - 420 * s + 540 * s**2 - 315 * s**3 + 70 * s**4)


def eight() -> dict[str, Array]:
    """A lemniscate of 4 m by 2 m, driven from rest to rest in 30 s."""
    t = np.linspace(0.0, 30.0, 301)
    rate = smooth_step(t, 0.0, 3.0) - smooth_step(t, 27.0, 3.0)
    progress = np.cumsum(rate) - rate / 2
    phase = 2 * np.pi * progress / progress[-1]
    # Turned so that it leaves the origin along +x, where the robot faces.
    position = (2 * np.sin(phase) + 1j * np.sin(2 * phase)) * np.exp(-1j * np.pi / 4)
    return {"t": t, "x": position.real, "y": position.imag}


def route() -> dict[str, Array]:
    """Four straight legs joined by quarter circles of 0.5 m radius, with no times."""
    radius = 0.5
    points = [0j]
    heading = 1 + 0j
    for length, turn in [(3.0, 1), (1.5, 1), (2.0, -1), (1.5, 0)]:
        leg = np.linspace(0.0, length, round(length / 0.1) + 1)[1:]
        points.extend(points[-1] + heading * leg)
        if turn:
            centre = points[-1] + 1j * turn * heading * radius
            sweep = np.linspace(0.0, turn * np.pi / 2, 9)[1:]
            points.extend(centre + (points[-1] - centre) * np.exp(1j * sweep))
            heading *= 1j * turn
    return {"x": np.real(points), "y": np.imag(points)}


def three_point_turn() -> dict[str, Array]:
    """For the car: 2 m ahead, round in three arcs of 0.9 m radius, and 2 m back, with no times."""
    radius = 0.9
    third = radius * np.pi / 3
    points, yaws = [0j], [0.0]
    for length, turn in [(2.0, 0), (third, 1), (-third, 1), (third, 1), (2.0, 0)]:
        along = np.linspace(0.0, length, 21)[1:]
        turned = turn * np.abs(along) / radius
        chords = along * np.sinc(turned / (2 * np.pi)) * np.exp(1j * (yaws[-1] + turned / 2))
        points.extend(points[-1] + chords)
        yaws.extend(yaws[-1] + turned)
    return {"x": np.real(points), "y": np.imag(points), "yaw": np.array(yaws)}


def orbit() -> dict[str, Array]:
    """For the omnidirectional base: sideways round a point 1 m ahead, facing it, with no times."""
    yaw = np.linspace(0.0, -2 * np.pi, 61)
    position = 1 - np.exp(1j * yaw)
    return {"x": position.real, "y": position.imag, "yaw": yaw}


def take_off_and_turn() -> dict[str, Array]:
    """Rise from the stop to level in 5 s, turn once round in 10 s, then hover for 3 s."""
    t = np.linspace(0.0, 18.0, 361)
    return {
        "t": t,
        "elevation": LANDED_ELEVATION * (1 - smooth_step(t, 0.0, 5.0)),
        "travel": 2 * np.pi * smooth_step(t, 5.0, 10.0),
    }


def main() -> None:
    for reference in (eight, route, three_point_turn, orbit, take_off_and_turn):
        columns = reference()
        np.savetxt(
            Path(__file__).with_name(f"{reference.__name__}.csv"),
            # Adding zero turns -0.0 into 0.0.
            np.column_stack(list(columns.values())).round(9) + 0.0,
            fmt=["%.2f" if name == "t" else "%.9f" for name in columns],
            delimiter=",",
            header=",".join(columns),
            comments="",
        )


if __name__ == "__main__":
    main()
