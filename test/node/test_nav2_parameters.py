"""What nav2.launch.py makes of Nav2's parameter file."""

from xml.etree import ElementTree

import pytest
import yaml
from rig import ROOT

from flat_control.errors import SettingsError
from flat_control.ros.nav2_parameters import Nav2Parameters

NAV2 = """
bt_navigator: {ros__parameters: {global_frame: map}}
velocity_smoother:
  ros__parameters:
    max_velocity: [0.4, 0.0, 1.5]
    min_velocity: [0.0, 0.0, -1.5]
    max_accel: [1.0, 0.0, 3.0]
    max_decel: [-2.0, 0.0, -2.5]
"""


def test_the_limits_are_the_smoothers_and_the_tree_calls_our_action(tmp_path):
    (tmp_path / "nav2.yaml").write_text(NAV2)
    nav2, tree = Nav2Parameters(tmp_path / "nav2.yaml"), ROOT / "config" / "navigate_to_pose.xml"
    assert nav2.for_controller((0, 2), "jazzy") == {
        "stamped": False,
        "command_min": [0.0, -1.5],
        "command_max": [0.4, 1.5],
        "command_rate": [1.0, 2.5],
    }
    assert nav2.for_controller((), "kilted") == {"stamped": True}
    written = yaml.safe_load(nav2.write_with_tree(tree, tmp_path / "copy.yaml").read_text())
    navigator = written["bt_navigator"]["ros__parameters"]
    follower = ElementTree.parse(navigator["default_nav_to_pose_bt_xml"]).find(".//FollowPath")
    assert follower.get("server_name") == "flat_controller/follow_path"
    assert navigator["global_frame"] == "map"


@pytest.mark.parametrize("text", ["", "[1]", "a: [", NAV2.replace("[0.4, 0.0, 1.5]", "fast")])
def test_another_file_is_refused_by_name(tmp_path, text):
    (tmp_path / "nav2.yaml").write_text(text)
    with pytest.raises(SettingsError, match=r"nav2\.yaml"):
        Nav2Parameters(tmp_path / "nav2.yaml").for_controller((0, 2), "jazzy")
