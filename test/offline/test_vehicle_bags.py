"""A car's run goes into a bag, and from there into `fit`, a replay and a taught reference."""

import numpy as np
import pytest
from flawed_vehicles import three_point_turn
from verbs import flat_control

from flat_control.parameter_file import read_parameter_file


def test_a_cars_bag_is_fitted_replayed_and_followed(tmp_path, monkeypatch):
    def run(line):
        return flat_control(*line.split(), "--params", "car.yaml").out

    monkeypatch.chdir(tmp_path)
    np.savetxt("turn.csv", three_point_turn(), delimiter=",", header="x,y,yaw")
    (tmp_path / "car.yaml").write_text("/**: {ros__parameters: {model: car, ackermann: true}}")
    run(
        "simulate --reference turn.csv --plant-delay 0.1 --plant-gain 1 0.9 --noise 0.001 --bag run"
    )
    run("fit run -o fitted.yaml")
    fitted = read_parameter_file("fitted.yaml")
    assert fitted["command_gain"] == pytest.approx([1, 0.9], abs=0.02)
    assert "parameters.wheelbase" not in fitted
    assert "steering against /drive" in run("replay run --reference turn.csv")
    assert "of it backwards" in run("simulate --reference run")
