"""The house style, and figure layouts.

Margins are worked out in inches, because Matplotlib's automatic layout draws everything twice.
"""

import io
import logging
import math
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from sefra_cli.core.years import end_year, label_like

_RIGHT_TO_LEFT = {"R", "AL", "AN"}


@cache
def _drawable() -> frozenset[str]:
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")))
    return frozenset(map(chr, font.get_charmap()))


def _is_mark(character: str) -> bool:
    return unicodedata.category(character).startswith("M")


def needs_readers_fonts(text: str) -> bool:
    """Return whether Matplotlib may lack a letter, misplace a mark or write in the wrong order."""
    return any(
        character not in _drawable()
        or _is_mark(character)
        or unicodedata.bidirectional(character) in _RIGHT_TO_LEFT
        for character in set(text)
        if not character.isascii()
    )


def width_of(text: str) -> int:
    """Return the width in Latin letters. A Chinese character takes two, and an accent none."""
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
        if unicodedata.category(character) != "Mn"
    )


def letters_of(text: str) -> list[str]:
    """Return each letter with its marks, from which it must not be cut."""
    letters: list[str] = []
    for character in text:
        if letters and _is_mark(character):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


def _that_fit(letters: list[str], room: int) -> list[str]:
    return letters[: sum(width <= room for width in accumulate(map(width_of, letters)))]


# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#B8BEC6"
INK = "#1C2430"
WIDTH = 8.0
# The styles of two dashed lines.
THRESHOLD: dict[str, Any] = {"color": VERMILION, "lw": 1, "ls": "--"}
NO_EFFECT: dict[str, Any] = {"color": INK, "lw": 0.8, "ls": "--"}

_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "legend.frameon": False,
    "text.parse_math": False,  # a name may hold a dollar sign
    "svg.hashsalt": "sefra",
}


def render_svg(draw: Callable[[], Figure], simulated: bool) -> bytes:
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support .* natively")
        figure = draw()
        if simulated:
            figure.text(0.998, 0.004, "Simulated data", ha="right", va="bottom", color=VERMILION)
        svg = _as_svg(figure)
        # Matplotlib keeps each text in a comment beside its outlines.
        if not svg.isascii() and needs_readers_fonts(svg.decode()):
            with matplotlib.rc_context({"svg.fonttype": "none"}):
                svg = _as_svg(figure)
    return svg


def _as_svg(figure: Figure) -> bytes:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return svg.getvalue()


def panels(
    count: int,
    columns: int,
    height: float,
    *,
    left: float = 0.8,
    gap: float = 0.55,
    legend: bool = False,
    row_gap: float = 0.55,
    right: float = 0.25,
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a grid of panels, each `height` inches tall."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    top = 0.55 if legend else 0.3
    bottom = 0.55
    total = top + bottom + rows * height + (rows - 1) * row_gap
    width = (WIDTH - left - right - (columns - 1) * gap) / columns
    figure = Figure(figsize=(WIDTH, total))
    axes = []
    for index in range(count):
        row, column = divmod(index, columns)
        x, y = left + column * (width + gap), total - top - height - row * (height + row_gap)
        panel = figure.add_axes((x / WIDTH, y / total, width / WIDTH, height / total))
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(5 if columns < 3 else 3, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        panel.xaxis.set_label_coords(0.5, -0.3 / height)
        panel.yaxis.set_label_coords(-(left if column == 0 else gap + 0.1) * 0.7 / width, 0.5)
        axes.append(panel)
    return figure, axes


def label_all(
    figure: Figure,
    x: str,
    y: str,
    legend: dict[str, Any] | None = None,
    *,
    x_at: float = 0.53,
    y_at: float = 0.08,
) -> Figure:
    """Return the figure, with the axis labels and the legend that every panel shares.

    `x_at` is a share of the figure's width, and `y_at` is in inches from its left edge.
    """
    figure.text(x_at, 0.08 / figure.get_figheight(), x, ha="center", va="bottom")
    figure.text(y_at / WIDTH, 0.5, y, rotation=90, ha="left", va="center")
    if legend:
        add_legend(figure, legend)
    return figure


def add_legend(figure: Figure, legend: dict[str, Any]) -> None:
    figure.legend(legend.values(), legend, loc="upper center", ncols=len(legend), borderaxespad=0)


def shorten(name: str, most: int = 30) -> str:
    if width_of(name) <= most:
        return name
    letters = letters_of(name)
    start, end = _that_fit(letters, most // 2), _that_fit(letters[::-1], most // 2 - 1)
    return "".join([*start, "…", *end[::-1]])


def room_for(labels: Sequence[str]) -> float:
    """Return the left margin, in inches, that these tick labels need."""
    return 0.25 + 0.075 * max(map(width_of, labels))


def year_positions(labels: Sequence[str] | pd.Series) -> np.ndarray:
    return np.array([end_year(label) for label in labels])


def year_axis(panel: Axes, years: Sequence[str], most: int) -> None:
    first, last = end_year(years[0]), end_year(years[-1])
    ticks = range(last, first - 1, -max(1, math.ceil((last - first) / (most - 1))))
    panel.set_xticks(ticks, [label_like(years[0], tick) for tick in ticks])
    panel.set_xlim(first - 0.7, last + 0.7)


def from_zero(panel: Axes, whole: bool = False) -> None:
    top = panel.dataLim.y1 if panel.dataLim.y1 > 0 else 1
    panel.set_ylim(-0.03 * top, 1.06 * top)
    if whole:
        panel.yaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))


def annual_axes(
    panel: Axes, years: Iterable[str], title: str, ticks: int = 3, whole: bool = False
) -> None:
    """Finish a panel that has years along the bottom, and starts from zero."""
    from_zero(panel, whole)
    year_axis(panel, list(years), ticks)
    panel.set_title(title)


def intervals(panel: Axes, x: np.ndarray, rows: pd.DataFrame, colour: str = BLUE) -> Any:
    """Draw medians with their 95% intervals, and return the legend's handle."""
    (bars,) = panel.plot(
        *_segments(x, rows["q2_5"], rows["q97_5"]), color=colour, lw=1.1, alpha=0.6
    )
    (dots,) = panel.plot(x, rows["q50"], "o", color=colour, ms=2.8)
    return bars, dots


def band(panel: Axes, x: np.ndarray, rows: pd.DataFrame, colour: str = BLUE) -> Any:
    """Draw a median curve with its 95% interval, and return the legend's handle."""
    area = panel.fill_between(x, rows["q2_5"], rows["q97_5"], color=colour, alpha=0.25, lw=0)
    return area, panel.plot(x, rows["q50"], color=colour, lw=1.2)[0]


def annual_intervals(panel: Axes, rows: pd.DataFrame, colour: str = BLUE, shift: float = 0) -> Any:
    """Draw `intervals` at each row's `period`, or `shift` years to its right."""
    return intervals(panel, year_positions(rows["period"]) + shift, rows, colour)


def crosses(panel: Axes, x: np.ndarray, observed: pd.Series, size: float = 3.5) -> Any:
    return panel.plot(x, observed, "x", color=INK, ms=size)[0]


def bars(panel: Axes, x: np.ndarray, heights: pd.Series, colour: str) -> Any:
    """Draw bars as one shape, which is far faster than a rectangle each."""
    corners = (x[:, np.newaxis] + [-0.42, -0.42, 0.42, 0.42]).ravel()
    tops = (heights.to_numpy()[:, np.newaxis] * [0, 1, 1, 0]).ravel()
    return panel.fill_between(corners, tops, color=colour, lw=0)


def forest(panel: Axes, rows: pd.DataFrame, labels: Sequence[str] | None) -> None:
    """Draw a row for each estimate: its median, and its 90% and 95% intervals."""
    y = np.arange(len(rows))
    for lower, upper, width in (("q2_5", "q97_5", 1.0), ("q5", "q95", 3.0)):
        across, along = _segments(y, rows[lower], rows[upper])
        panel.plot(along, across, color=BLUE, lw=width, solid_capstyle="butt")
    panel.plot(rows["q50"], y, "o", color=BLUE, mfc="white", ms=5, clip_on=False, zorder=5)
    panel.set_yticks(y if labels else [], labels or [])
    panel.set_ylim(len(rows) - 0.5, -0.5)


def forest_figure(rows: pd.DataFrame, labels: list[str], row_height: float) -> tuple[Figure, Axes]:
    figure, (panel,) = panels(1, 1, row_height * len(rows) + 0.2, left=room_for(labels))
    forest(panel, rows, labels)
    return figure, panel


def ratio_figure(rows: pd.DataFrame, labels: list[str], row_height: float, label: str) -> Figure:
    """Return a forest of ratios, on a log scale about 1."""
    figure, panel = forest_figure(rows, labels, row_height)
    panel.axvline(1, **NO_EFFECT)
    panel.set(xscale="log", xlabel=label)
    low, high = min(rows["q2_5"].min(), 0.5) / 1.2, max(rows["q97_5"].max(), 2) * 1.2
    panel.set_xlim(low, high)
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1000 else (1,)))
    panel.xaxis.set_minor_locator(NullLocator())
    panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    return figure


def _segments(x: np.ndarray, start: pd.Series, end: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    gaps = np.full(len(x), np.nan)
    return np.column_stack([x, x, gaps]).ravel(), np.column_stack([start, end, gaps]).ravel()
