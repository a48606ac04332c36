"""One self-contained HTML page, with its tables as CSV and its figures as SVG beside it."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

import jinja2
import pandas as pd
from markupsafe import Markup, escape
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.results import Answer, Check, condensed, verdict_in_words, verdict_of
from sefra_cli.pipeline.forked import run_with_copies
from sefra_cli.reporting.csv_files import write_csv
from sefra_cli.reporting.figures import render_svg
from sefra_cli.stats.summaries import estimate

T = TypeVar("T")
# Phrases for captions.
INTERVAL = "median (95% credible interval)"
FOREST = "the median, with 90% (thick) and 95% (thin) credible intervals"
EXPLORER = "explore.html"
_STATUS_WORDS = {"pass": "Passed", "note": "Note", "warn": "Warning", "fail": "Failed"}


@dataclass
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    text_columns: int = 1  # those after them hold numbers, and align right
    folded: bool = False  # long reference tables start closed on screen


def table_of(
    caption: str, columns: Mapping[str, Iterable[Any]], text_columns: int = 1, folded: bool = False
) -> Table:
    """Return a table, from the cells under each heading."""
    rows = list(zip(*columns.values(), strict=True))
    return Table(caption, list(columns), rows, text_columns, folded)


def estimates(rows: pd.DataFrame, in_words: Callable[[pd.Series], str] = estimate) -> list[str]:
    return [in_words(row) for _, row in rows.iterrows()]


@dataclass
class Figure:
    name: str
    caption: str
    draw: Callable[[], Drawing]
    source: str = ""


@dataclass
class Checks:
    checks: Sequence[Check]


@dataclass
class Code:
    caption: str
    text: str


def paged(
    name: str,
    caption: str,
    panels: Sequence[T],
    draw: Callable[[Sequence[T]], Drawing],
    most: int = 12,
) -> list["Block"]:
    """Return as many figures as it takes for each to fit a printed page."""
    return [
        Figure(
            f"{name}_{start // most + 1}" if start else name,
            f"Continued. {caption}" if start else caption,
            partial(draw, panels[start : start + most]),
        )
        for start in range(0, len(panels), most)
    ]


Block = str | Table | Figure | Checks | Code


@dataclass
class Section:
    title: str
    blocks: list[Block]


@dataclass
class Page:
    title: str
    description: str | None
    simulated: bool
    variant_of: str | None
    answers: Sequence[Answer]
    checks: list[Check]
    sections: list[Section]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    limits: Sequence[str] = ()
    fishery_labels: Mapping[str, str] = field(default_factory=dict)  # by the code of each
    has_explorer: bool = False

    def label_of(self, heading: object, cell: object) -> str | None:
        """Return the words to set beside a table's cell, if it is the code of a fishery."""
        if not (self.fishery_labels and "fishery" in str(heading).lower()):
            return None
        return self.fishery_labels.get(str(cell).removesuffix(" (total)"))


def write_page(
    page: Page,
    folder: Path,
    on_progress: Callable[[int, int], None],
    most_processes: int | None = 1,
    write_more: Callable[[Page], None] | None = None,
) -> None:
    """Write the page. `write_more` writes any other files while the figures are being drawn."""
    (folder / "figures").mkdir()
    (folder / "tables").mkdir()

    def write_all_but_figures() -> None:
        for name, table in page.tables.items():
            labelled = table.assign(data="simulated") if page.simulated else table
            if verdict_of(page.checks) == "fail":
                labelled = labelled.assign(verdict="failed its checks")
            write_csv(labelled, folder / "tables" / f"{name}.csv")
        if write_more:
            write_more(page)

    blocks = [block for section in page.sections for block in section.blocks]
    figures = [block for block in blocks if isinstance(block, Figure)]
    jobs = [partial(render_svg, figure.draw, page.simulated) for figure in figures]
    drawn = run_with_copies(jobs, most_processes, on_progress, write_all_but_figures)
    for figure, svg in zip(figures, drawn, strict=True):
        (folder / "figures" / f"{figure.name}.svg").write_bytes(svg)
        figure.source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"

    html = render(_text_of("page.html"), page, label_of=page.label_of, explorer=EXPLORER)
    (folder / "index.html").write_text(html, encoding="utf-8")


def _text_of(name: str) -> str:
    return (resources.files(__package__) / name).read_text(encoding="utf-8")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_text_of),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["code"] = _with_code
    return environment


def render(template: str, page: Page, **values: object) -> str:
    """Fill a template, which may use the style and the verdict that all of a run's pages share."""
    compiled = _environment().from_string(template)
    return compiled.render(
        page=page,
        style=_text_of("page.css"),
        verdict=verdict_of(page.checks),
        verdict_words=verdict_in_words(page.checks),
        condensed=condensed,
        status_words=_STATUS_WORDS,
        several_species=len({check.species for check in page.checks} - {None}) > 1,
        kind=lambda block: type(block).__name__,
        **values,
    )


def _with_code(text: str) -> Markup:
    """Return escaped text, with what stood between backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))
