from importlib.util import find_spec

import interface_packages
import pytest

pytest.register_assert_rewrite("rig")
interface_packages.load()


def pytest_pycollect_makemodule(module_path, parent):
    return None if find_spec("rclpy") else WithoutRos.from_parent(parent, path=module_path)


class WithoutRos(pytest.Module):
    def collect(self):
        pytest.skip("the node's tests need rclpy", allow_module_level=True)


@pytest.fixture
def start(tmp_path):
    """Makes rigs, and ends their processes after the test."""
    from contextlib import ExitStack, closing

    from rig import Rig

    with ExitStack() as rigs:
        yield lambda machine, kind=Rig, **keywords: rigs.enter_context(
            closing(kind(machine, tmp_path, **keywords))
        )
