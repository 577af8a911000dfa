"""A run as one self-contained HTML page, or as one picture."""

import io
from collections.abc import Mapping
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from flat_control.files import write_bytes, write_text
from flat_control.report.plots import STYLE, Panel, panels
from flat_control.report.run import OutputError, Run

_WIDTH = 10.0  # inches
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def write_report(run: Run, path: str | Path) -> None:
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = Template(template).substitute(
        title=escape(run.title),
        model=escape(f"{run.law.name}, flat output ({', '.join(run.law.outputs)})"),
        notes=_notes(run),
        figures=_table(run.figures()),
        panels="\n".join(_section(panel, run) for panel in panels(run)),
        settings=_table(_settings(run)),
    )
    write_text(path, page, OutputError)


def write_plot(run: Run, path: str | Path) -> None:
    """The report's first three panels as a PNG."""
    chosen = panels(run)[:3]
    heights = [panel.height for panel in chosen]
    with style.context(["default", STYLE]):
        figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
        parts: Any = figure.subfigures(len(chosen), height_ratios=heights)
        for part, panel in zip(parts, chosen, strict=True):
            part.suptitle(panel.title, fontweight="bold")
            panel.draw(part, run)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100)
    write_bytes(path, picture.getvalue(), OutputError)


def _section(panel: Panel, run: Run) -> str:
    with style.context(["default", STYLE]):
        figure = Figure(figsize=(_WIDTH, panel.height))
        # Fixed margins, so that the time axes of all panels line up.
        top, bottom = 1 - 0.25 / panel.height, 0.45 / panel.height
        figure.subplots_adjust(left=0.095, right=0.985, top=top, bottom=bottom, hspace=0.15)
        panel.draw(figure, run)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=_NO_METADATA)
    svg = text.getvalue().partition("<svg")[2]
    title = panel.title
    return f'<section><h2>{title}</h2><svg role="img" aria-label="{title}"{svg}</section>'


def _notes(run: Run) -> str:
    notes = [("warning", note) for note in run.notes]
    if run.verdict:
        notes.insert(0, ("success" if run.verdict.agrees else "failure", run.verdict.text))
    if run.failure:
        notes.insert(0, ("failure", str(run.failure)))
    return "\n".join(f'<p class="note {kind}">{escape(text)}</p>' for kind, text in notes)


def _settings(run: Run) -> dict[str, str]:
    settings = {}
    for name, declaration in run.settings.declarations().items():
        if (value := getattr(run.settings, name)) not in (None, {}):
            settings[name] = f"{_plain(value)} {declaration.unit}".strip()
    return settings


def _plain(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_plain(item)}" for name, item in value.items())
    if isinstance(value, tuple):
        return f"[{', '.join(map(_plain, value))}]"
    if isinstance(value, float | complex):
        return f"{value if value.imag else value.real:g}"
    return str(value).lower()


def _table(rows: Mapping[str, str]) -> str:
    return "\n".join(
        f'<tr><th scope="row">{escape(name)}</th><td>{escape(text)}</td></tr>'
        for name, text in rows.items()
    )
