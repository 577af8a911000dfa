"""Builds the package for pip and, as ament_python, for colcon."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "flat_control"
MANIFEST = ElementTree.parse("package.xml").getroot()

# Real rclpy for a machine without ROS. Never install these over a sourced ROS 2.
ROS_WHEELS = [
    "ros-jazzy-rclpy==7.1.6",
    "ros-jazzy-common-interfaces==5.3.6",
    "ros-jazzy-rmw-fastrtps-cpp==8.4.3",
]
WHERE_WHEELS_EXIST = "sys_platform == 'linux' and platform_machine == 'x86_64'"


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    """Every file below `folders`, bound for the same place below share/flat_control."""
    return [
        (f"share/{NAME}/{path.parent.as_posix()}", [path.as_posix()])
        for folder in folders
        for path in sorted(Path(folder).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.yaml", "*.html", "*.c.in"], NAME: ["models/*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("launch", "config", "gazebo", "examples"),
    ],
    install_requires=[
        "matplotlib>=3.6",
        "mpmath>=1.2",
        "numpy>=1.26",
        "PyYAML>=6",
        "rosbags>=0.11.9,<0.12",
        "scipy>=1.11",
        "sympy>=1.12",
    ],
    extras_require={
        "ros": [f"{wheel}; {WHERE_WHEELS_EXIST}" for wheel in ROS_WHEELS],
        "test": ["pytest>=7", "pytest-xdist", "hypothesis"],
        "bench": ["casadi"],
        "lint": ["ruff==0.17.8", "mypy==2.5.0", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            "flat-control = flat_control.cli.main:main",
            "controller = flat_control.ros.controller_node:main",
            "simulator = flat_control.ros.simulator_node:main",
        ]
    },
    zip_safe=False,
)
