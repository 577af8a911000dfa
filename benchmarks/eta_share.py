"""How much of a route η steers, on an ideal robot and helicopter.

python -m benchmarks.eta_share
"""

import tempfile
from pathlib import Path

import flawed_plants
import numpy as np

import flat_control as fc
from benchmarks.course import law_of
from benchmarks.flawed.ours import Watched, controller_on

NOISES = (0.0, 0.002)  # m and rad
AISLES = "x,y\n0,0\n8,0\n8,3\n0,3\n0,6\n8,6\n"


def robot_share(source: str, noise: float) -> float:
    robot = flawed_plants.Robot(0.5, noise=noise)
    controller = controller_on(source, "mobile_robot", {"speed": robot.cruise, **robot.limits})
    robot.lap(step := Watched(controller), controller.duration, start=controller.start_state)
    return float(np.mean(step.eta_weights))


def helicopter_share() -> float:
    helicopter = flawed_plants.Helicopter(0.0, 0.0, (1.0,) * 6, (0.0,) * 3, (0.0,) * 3)
    reference = flawed_plants.take_off_and_turn(helicopter, 10.0)
    step = Watched(fc.Controller(law_of("helicopter"), reference))
    helicopter.lap(step, reference.duration, helicopter.at_rest)
    return float(np.mean(step.eta_weights))


def main() -> None:
    print(f"{'':26}", *(f"{1e3 * noise:g} mm of noise".rjust(15) for noise in NOISES))
    with tempfile.TemporaryDirectory() as folder:
        aisles = Path(folder) / "aisles.csv"
        aisles.write_text(AISLES, encoding="utf-8")
        for source in ("circle", "figure_eight", str(aisles), "line"):
            shares = (f"{robot_share(source, noise):15.0%}" for noise in NOISES)
            print(f"robot, {Path(source).stem:19}", *shares)
    print(f"helicopter with encoders: {helicopter_share():.0%}")


if __name__ == "__main__":
    main()
