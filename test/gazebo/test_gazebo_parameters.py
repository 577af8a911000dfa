"""The controller accepts the Gazebo parameter files, references and joint names."""

import pytest
from gazebo_files import MACHINES, ROOT, read_parameters, read_world, reference_path

import flat_control as fc
from flat_control.options import split_parameters
from flat_control.parameter_file import read_parameter_file


@pytest.fixture(scope="module")
def laws():
    return {name: fc.synthesize(fc.load_model(name)) for name in MACHINES}


@pytest.mark.parametrize(
    ("machine", "reference", "resting_state"),
    [
        ("mobile_robot", "eight", [0, 0, 0]),
        ("mobile_robot", "route", [0, 0, 0]),
        ("car", "three_point_turn", [0, 0, 0]),
        ("omni_robot", "orbit", [0, 0, 0]),
        ("helicopter", "take_off_and_turn", [0, 0.32, 0, 0, 0, 0]),
    ],
)
def test_reference_is_within_limits_and_starts_where_the_machine_rests(
    machine, reference, resting_state, laws
):
    values = read_parameter_file(ROOT / "config" / f"gazebo_{machine}.yaml")
    options, settings = split_parameters(values)
    controller = fc.Controller(laws[options.model], reference_path(reference), **settings)
    assert controller.start_state == pytest.approx(resting_state, abs=0.01)


def test_rig_publishes_the_joints_that_the_model_names(laws):
    published = read_world("helicopter").findall(
        ".//plugin[@name='gz::sim::systems::JointStatePublisher']/joint_name"
    )
    assert {joint.text for joint in published} == set(laws["helicopter"].rates)


def test_rig_is_near_the_built_in_model(laws):
    rig = read_parameters("helicopter")["parameters"]
    built_in = laws["helicopter"].parameters
    assert built_in | rig == pytest.approx(built_in, rel=0.03)
