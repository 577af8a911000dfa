"""The shipped worlds, bridge files and parameter files, read without the package."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import yaml

ROOT = Path(__file__).resolve().parents[2]
MACHINES = ("mobile_robot", "car", "omni_robot", "helicopter")


def world_path(machine):
    return ROOT / "gazebo" / "worlds" / f"{machine}.sdf"


def read_world(machine):
    return ElementTree.parse(world_path(machine)).find("world")


def read_bridge(machine):
    return yaml.safe_load((ROOT / "gazebo" / "bridge" / f"{machine}.yaml").read_text())


def read_parameters(machine):
    (node,) = yaml.safe_load((ROOT / "config" / f"gazebo_{machine}.yaml").read_text()).values()
    return node["ros__parameters"]


def reference_path(name):
    return ROOT / "gazebo" / "references" / f"{name}.csv"


def read_reference(name):
    return np.genfromtxt(reference_path(name), delimiter=",", names=True)
