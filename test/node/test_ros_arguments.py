"""Parameter files and `-p` values, as ROS's own parser takes them once they are rewritten."""

import pytest
import rclpy
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.signals import SignalHandlerOptions
from rig import DOMAIN

from flat_control.errors import SettingsError
from flat_control.ros.arguments import check_parameter_file, numbers_in, rewrite_arguments


@pytest.fixture
def arriving(tmp_path):
    """The parameters that a real node gets from these files' texts and further words."""

    def parameters(*texts, words=()):
        line = ["--ros-args", *words]
        for number, text in enumerate(texts):
            (tmp_path / f"file{number}.yaml").write_text(text)
            line += ["--params-file", str(tmp_path / f"file{number}.yaml")]
        context = rclpy.Context()
        rclpy.init(
            args=rewrite_arguments(line, "flat_controller", tmp_path).words,
            context=context,
            domain_id=DOMAIN,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        node = rclpy.create_node(
            "flat_controller", context=context, automatically_declare_parameters_from_overrides=True
        )
        found = {name: p.value for name, p in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        context.shutdown()
        return found

    return parameters


def test_a_section_under_the_bare_name_counts_in_a_namespace(arriving):
    found = arriving(
        "/**/flat_controller: {ros__parameters: {command_max: [1.0, 2.0], bandwidth: 2.0}}",
        "flat_controller: {ros__parameters: {command_max: [0.2, 2], poles: [0.5], joints: [y]}}\n"
        "/b/flat_controller: {ros__parameters: {speed: 9.0}}",
        words=["-r", "__ns:=/a", "-p", "command_min:=[-1, -2.5]"],
    )
    assert list(found["command_max"]) == [0.2, 2.0] and found["joints"] == ["y"]
    assert numbers_in(found["command_min"]) == [-1.0, -2.5]
    assert "bandwidth" not in found and "speed" not in found


def test_the_last_value_wins_whatever_its_type(arriving):
    found = arriving(
        "/**: {ros__parameters: {speed: 1, max_error: 2}}",
        "flat_controller: {ros__parameters: {speed: 0.2}}",
        words=["-p", "max_error:=1.5", "-p", "bandwidth:=4", "-p", "bandwidth:=0.5"],
    )
    assert [found[name] for name in ("speed", "max_error", "bandwidth")] == [0.2, 2, 0.5]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "flat_controler: {ros__parameters: {speed: 0.2}}",
        "/b/flat_controller: {ros__parameters: {speed: 0.2}}",
        "/**: {ros__parameters: {robot_radius: 0.2}}",
    ],
)
def test_a_file_that_sets_nothing_for_the_node_is_refused(tmp_path, text):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(SettingsError, match=r"mine\.yaml sets nothing for the node /a/flat_contr"):
        check_parameter_file(tmp_path / "mine.yaml", "/a")


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(-99, 99) | st.floats(allow_nan=False), min_size=1))
def test_any_list_of_numbers_survives_as_text(numbers):
    assert numbers_in(str(numbers)) == numbers
