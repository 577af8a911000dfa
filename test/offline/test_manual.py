"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from flat_control.cli.main import main
from flat_control.options import NodeOptions
from flat_control.parameter_file import read_parameter_file
from flat_control.settings import Settings

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S)


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    saved = r"Save this as `(\S+)`.*?```\w+\n(.*?)```"
    for name, content in re.findall(saved, text_of("docs/tutorial.md"), re.S):
        Path(name).write_text(content, "utf-8")
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0
    printed = capsys.readouterr().out
    exact, sagging, integral = map(float, re.findall(r"error, largest +(\S+)", printed))
    assert exact < 2e-4 and sagging == pytest.approx(0.06, abs=0.005) and integral < sagging / 2
    assert Path(read_parameter_file("arm_params.yaml")["law"]).exists()


@pytest.mark.parametrize(
    "page", ["README.md", "docs/control.md", "docs/references.md", "docs/command-line.md"]
)
def test_python_examples(page):
    namespace = {}
    exec("".join(blocks(page, "python")), namespace)
    assert "fc" in namespace


@pytest.mark.parametrize(("declared", "page"), [(Settings, "control"), (NodeOptions, "node")])
def test_every_setting_is_described(declared, page):
    text = text_of(f"docs/{page}.md")
    assert [name for name in declared.declarations() if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
