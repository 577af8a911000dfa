"""The ROS interface packages that the rclpy wheels lack, generated from test/interfaces.

Only what the tests need is declared there, from the documented fields. The packages are built once,
into a folder of the Python environment that nothing but the tests looks at. A sourced ROS keeps
its own. Run this file to build them; with --require it fails unless they can be imported.
"""

import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

SOURCES = Path(__file__).with_name("interfaces")
PACKAGES = sorted(path.name for path in SOURCES.iterdir() if path.is_dir())
MANIFEST = """<package format="3">
  <name>{}</name> <version>0.0.0</version> <description>For tests.</description>
  <maintainer email="nobody@example.org">flat_control</maintainer> <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>"""


def prefix_of(package):
    """Named after the definitions, so that a change in them is built anew."""
    files = sorted(SOURCES.glob(f"{package}/*/*"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    return Path(sys.prefix, "test_interfaces", f"{package}-{digest[:12]}")


def build(package):
    prefix = prefix_of(package)
    with TemporaryDirectory() as folder:
        source, binary, staged = (Path(folder, name) for name in ("source", "binary", "staged"))
        shutil.copytree(SOURCES / package, source)
        shutil.copy(SOURCES / "CMakeLists.txt", source)
        (source / "package.xml").write_text(MANIFEST.format(package))
        variables = {
            "PACKAGE": package,
            "BUILD_TESTING": "OFF",
            "Python3_EXECUTABLE": sys.executable,
            "PYTHON_INSTALL_DIR": "python",
            "CMAKE_PREFIX_PATH": sys.prefix,
            "CMAKE_INSTALL_PREFIX": staged,
            "CMAKE_INSTALL_RPATH": prefix / "lib",
        }
        options = [f"-D{name}={value}" for name, value in variables.items()]
        for arguments in (
            ["-G", "Ninja", "-S", source, "-B", binary, *options],
            ["--build", binary, "--target", "install"],
        ):
            result = subprocess.run(
                ["cmake", *arguments],
                env=os.environ | {"AMENT_PREFIX_PATH": sys.prefix},
                capture_output=True,
                text=True,
            )
            if result.returncode:
                sys.exit(f"cannot build {package}:\n{result.stdout}{result.stderr}")
        shutil.move(staged, prefix)


@cache
def load():
    """Make the built packages importable here. Returns what a child needs in its environment."""
    missing = [prefix_of(name) for name in PACKAGES if not find_spec(name)]
    prefixes = [prefix for prefix in missing if prefix.exists()]
    for prefix in prefixes:
        sys.path.append(str(prefix / "python"))
        # ROS opens these by their bare names, and it is too late to change where it looks.
        for library in prefix.glob("lib/*typesupport*.so"):
            ctypes.CDLL(str(library))
    return {
        name: os.pathsep.join([*(str(p / folder) for p in prefixes), os.environ.get(name, "")])
        for name, folder in (("PYTHONPATH", "python"), ("LD_LIBRARY_PATH", "lib"))
    }


if __name__ == "__main__":
    has_headers = Path(sysconfig.get_path("include"), "Python.h").exists()
    if not (has_headers and all(map(shutil.which, ("cmake", "ninja", "c++")))):
        print("Without cmake, ninja, g++ and Python's headers, the tests of actions and tf skip.")
    elif find_spec("ros_wheels_bootstrapper"):
        for package in PACKAGES:
            if not prefix_of(package).exists():
                print(f"generating {package} for the tests, once", flush=True)
                build(package)
    if "--require" in sys.argv:
        load()
        for package in PACKAGES:
            import_module(package)
