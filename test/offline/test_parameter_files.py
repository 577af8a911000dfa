import pytest

from flat_control.errors import SettingsError
from flat_control.parameter_file import node_parameters, read_parameter_file

FLEET = """
/**: {ros__parameters: {use_sim_time: true}}
flat_controller: {ros__parameters: {command_max: [1, 2.0], joints: ["1", "2"], speed: 1e-1}}
/left/flat_controller: {ros__parameters: {speed: 0.3, parameters: {a1: 2}}}
/*/flat_simulator: {ros__parameters: {model: mobile_robot, initial_state: }}
"""
HEAD = "flat_controller:\n  ros__parameters:\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "robot.yaml").write_text(text, "utf-8")
        return tmp_path / "robot.yaml"

    return save


def test_each_node_gets_its_own_sections(saved):
    shared = {"use_sim_time": True, "command_max": [1, 2], "joints": ["1", "2"]}
    right = node_parameters(saved(FLEET), "flat_controller", "/yard/right")
    assert right == shared | {"speed": 0.1}
    assert [type(item) for item in right["command_max"]] == [float, float]
    left = node_parameters(saved(FLEET), "flat_controller", "left")
    assert left == shared | {"speed": 0.3, "parameters.a1": 2}
    assert node_parameters(saved(FLEET), "flat_simulator", "left")["model"] == "mobile_robot"
    assert node_parameters(saved(FLEET), "flat_simulator") == {"use_sim_time": True}


def test_a_section_that_is_given_twice_counts_twice(saved):
    text = f"{HEAD}    command_max: [0.2, 1]\n{HEAD}    speed: '0.1'\n"
    assert read_parameter_file(saved(text)) == {"command_max": [0.2, 1], "speed": 0.1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "    speed: 1\n  max_error: 0.1\n", "line 4: 'max_error' is outside"),
        (HEAD + "    speed: 1\nmax_error: 0.1\n", "line 4: 'max_error' is outside"),
        (HEAD + "    speed: 1\n  parameters:\n    a1: 2\n", "line 5: 'a1' is outside"),
        ("flat_controller:\n  ros_parameters:\n    speed: 1\n", "line 3: 'speed' is outside"),
        (HEAD + "    mode: auto\n    speed:1\n    integral: true\n", "line 4: .* after 'speed:'"),
        (HEAD + "    speed:1\n    integral: true\n", "line 3: .* after 'speed:'"),
        (HEAD + "    speed:1\n", "line 3: .*a space after"),
        (HEAD + "\tspeed: 1\n", "line 3: not valid YAML"),
        (HEAD + "    mode: auto\n    speed: fast\n", "line 4: speed must be a number"),
    ],
)
def test_a_fault_is_one_line_that_names_its_place(saved, text, cause):
    with pytest.raises(SettingsError, match=rf"robot\.yaml, {cause}") as refusal:
        read_parameter_file(saved(text))
    assert "\n" not in str(refusal.value)
