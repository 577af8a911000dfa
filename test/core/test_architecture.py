"""Imports run one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

import flat_control

PACKAGE = Path(flat_control.__file__).parent
ORDER = [
    *("errors", "files", "progress", "settings", "limits", "options", "parameter_file"),
    *("law", "tables", "model", "synthesis", "analysis", "obtain", "reference", "machines"),
    *("tuning", "planning", "control", "messages", "supervisor", "bags", "configuration"),
    *("report", "simulation", "replay", "fit", "export", "ros", "cli"),
]
CONFINED = {"sympy": {"model", "synthesis", "analysis"}, "rclpy": {"ros"}, "rosbags": {"bags"}}


def imports_of(part):
    """Each imported module, as the list of its dotted names."""
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield node.module.split(".")
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


def test_every_part_has_its_place():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == {*ORDER, "__init__", "__main__"}


@pytest.mark.parametrize("part", ORDER)
def test_a_part_imports_only_those_before_it(part):
    modules = list(imports_of(part))
    own = {names[1] for names in modules if names[0] == "flat_control"}
    assert own <= set(ORDER[: ORDER.index(part) + 1])
    assert all(part in CONFINED.get(names[0], {part}) for names in modules)


def test_bags_and_the_supervisor_do_not_import_each_other():
    assert ["flat_control", "supervisor"] not in [names[:2] for names in imports_of("bags")]


# Synthesis recognizes the kind, and the law file holds it.
KNOW_THE_KIND = {"machines", "messages", "synthesis", "model", "law"}
KINDS = {"differential_drive", "car", "omni", "omnidirectional"}


@pytest.mark.parametrize("part", [part for part in ORDER if part not in KNOW_THE_KIND])
def test_only_machines_and_messages_ask_for_the_kind_of_machine(part):
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            place = f"{path.name}:{getattr(node, 'lineno', 0)}"
            if isinstance(node, ast.Attribute):
                of_a_law = ast.unparse(node.value).endswith("law")
                assert node.attr != "wheeled" and not (node.attr == "kind" and of_a_law), place
            elif isinstance(node, ast.Compare):
                assert not KINDS & {str(getattr(side, "value", "")) for side in node.comparators}, (
                    place
                )
            elif isinstance(node, ast.ImportFrom):
                *package, module = node.module.split(".")
                by_kind = package[1:] in (["machines"], ["messages"])
                assert not (by_kind and module in KINDS | {"joints", "vehicle"}), place
