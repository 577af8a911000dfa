"""A run as one self-contained HTML page, or as one picture."""

import io
from collections.abc import Callable, Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.figure import Figure

from flat_control.files import write_bytes, write_text
from flat_control.report.plots import STYLE, Panel, panels
from flat_control.report.run import OutputError, Run
from flat_control.report.words import settings_in_words
from flat_control.settings import Settings

_WIDTH = 10.0  # inches
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


class Picture(NamedTuple):
    title: str
    draw: Callable[[Any], None]  # on a matplotlib figure or subfigure
    height: float  # inches
    caption: str = ""


class Page(NamedTuple):
    """Each note is its kind, "warning", "success" or "failure", and its text."""

    title: str
    subtitle: str
    notes: Sequence[tuple[str, str]]
    figures: Mapping[str, str]
    pictures: Sequence[Picture]
    settings: Settings


def write_report(run: Run, path: str | Path) -> None:
    subtitle = f"{run.law.name}, flat output ({', '.join(run.law.outputs)})"
    page = Page(run.title, subtitle, _notes(run), run.figures(), _pictures(run), run.settings)
    write_page(page, path)


def write_plot(run: Run, path: str | Path) -> None:
    """The report's first three panels as a PNG."""
    write_pictures(_pictures(run)[:3], path)


def write_page(page: Page, path: str | Path) -> None:
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    text = Template(template).substitute(
        title=escape(page.title),
        model=escape(page.subtitle),
        notes="\n".join(f'<p class="note {kind}">{escape(text)}</p>' for kind, text in page.notes),
        figures=_table(page.figures),
        panels="\n".join(map(_section, page.pictures)),
        settings=_table(settings_in_words(page.settings)),
    )
    write_text(path, text, OutputError)


def write_pictures(pictures: Sequence[Picture], path: str | Path) -> None:
    heights = [picture.height for picture in pictures]
    with style.context(["default", STYLE]):
        figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
        parts: Any = figure.subfigures(len(pictures), height_ratios=heights)
        for part, picture in zip(parts, pictures, strict=True):
            part.suptitle(picture.title, fontweight="bold")
            picture.draw(part)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=100)
    write_bytes(path, png.getvalue(), OutputError)


def _pictures(run: Run) -> list[Picture]:
    def of_run(panel: Panel) -> Picture:
        return Picture(
            panel.title, lambda figure: panel.draw(figure, run), panel.height, panel.caption
        )

    return list(map(of_run, panels(run)))


def _section(panel: Picture) -> str:
    with style.context(["default", STYLE]):
        figure = Figure(figsize=(_WIDTH, panel.height))
        # Fixed margins, so that the time axes of all panels line up.
        top, bottom = 1 - 0.25 / panel.height, 0.45 / panel.height
        figure.subplots_adjust(left=0.095, right=0.985, top=top, bottom=bottom, hspace=0.15)
        panel.draw(figure)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=_NO_METADATA)
    svg = text.getvalue().partition("<svg")[2]
    title, caption = panel.title, panel.caption and f"<p>{escape(panel.caption)}</p>"
    return f'<section><h2>{title}</h2>{caption}<svg role="img" aria-label="{title}"{svg}</section>'


def _notes(run: Run) -> list[tuple[str, str]]:
    notes = [("warning", note) for note in run.notes]
    if run.verdict:
        notes.insert(0, ("success" if run.verdict.agrees else "failure", run.verdict.text))
    if run.failure:
        notes.insert(0, ("failure", str(run.failure)))
    return notes


def _table(rows: Mapping[str, str]) -> str:
    return "\n".join(
        f'<tr><th scope="row">{escape(name)}</th><td>{escape(text)}</td></tr>'
        for name, text in rows.items()
    )
