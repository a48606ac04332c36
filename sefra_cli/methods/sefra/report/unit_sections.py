"""The sections on population units, and on other causes of death."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, probability
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.report.species import DEATHS_AXIS, SpeciesResults
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import (
    INTERVAL,
    Block,
    Figure,
    Section,
    Table,
    estimates,
    paged,
    table_of,
)
from sefra_cli.stats.summaries import estimate, row_of, rows_of

_CAUSES_ACROSS = 3


def _title(results: SpeciesResults, unit: str) -> str:
    if unit == ALL:
        return "All units"
    return results.config.units[unit].label or unit.rpartition("/")[2]


def unit_sections(results: SpeciesResults) -> list[Section]:
    if results.units is None or results.units.empty:
        return []
    summary, phi = rows_of(results.units, fishery_group=ALL), results.config.risk.phi
    summary = summary[summary["phi"].fillna(phi) == phi]
    units = list(results.config.units_of(results.name))
    current = rows_of(summary, period=CURRENT).set_index("population_unit").loc[units]
    deaths, pst, risk = (rows_of(current, quantity=name) for name in ("deaths", "pst", "risk"))
    columns = {
        "Unit": [_title(results, unit) for unit in units],
        "Deaths a year": estimates(deaths),
        "Mean": map(number, deaths["mean"]),
        "PST a year": estimates(pst),
        "Risk": estimates(risk),
        "P(risk > 1)": map(probability, risk["p_exceeds_1"]),
    }
    period = span(results.layout.current_years)
    table = table_of(f"Each unit against its own PST, {period}: {INTERVAL}.", columns)
    caption = "Annual risk from all fisheries: medians and 95% intervals. Scales differ."
    draw = partial(_draw_units, results, summary[summary["period"] != CURRENT])
    return [Section("Population units", [table, *paged("risk_by_unit", caption, units, draw)])]


def _draw_units(results: SpeciesResults, annual: pd.DataFrame, units: Sequence[str]) -> Drawing:
    figure, axes = figures.panels(len(units), 3, 1.15)
    for panel, unit in zip(axes, units, strict=True):
        figures.annual_intervals(panel, rows_of(annual, population_unit=unit, quantity="risk"))
        panel.axhline(1, **figures.THRESHOLD)
        figures.annual_axes(panel, results.layout.years, figures.shorten(_title(results, unit)))
    return figures.label_all(figure, "Fishing year", results.risk_axis)


def cause_sections(results: SpeciesResults) -> list[Section]:
    if results.causes is None:
        return []
    causes, years = list(results.causes["cause"].unique()), results.layout.years
    annual = rows_of(results.causes[results.causes["period"].isin(years)], population_unit=ALL)
    caption = "Annual deaths by cause: medians and 95% credible intervals, on one scale."
    blocks: list[Block] = [
        "All deaths are (1 − survival) × population. Those that fishing does not explain are "
        "split among causes as the necropsies are, which assumes that the chance of finding a "
        "carcass is the same for every cause of death.",
        Figure("causes", caption, partial(_draw_causes, annual, causes, years)),
    ]
    caption = f"Deaths a year by cause, {span(results.layout.current_years)}: {INTERVAL}."
    current = rows_of(results.causes, period=CURRENT).groupby("population_unit", sort=False)
    for start in range(0, len(causes), _CAUSES_ACROSS):
        shown = causes[start : start + _CAUSES_ACROSS]
        cells = [
            [_title(results, unit), *(estimate(row_of(rows, cause=cause)) for cause in shown)]
            for unit, rows in current
        ]
        header = ["Unit", *map(str.capitalize, shown)]
        blocks.append(Table(f"Continued. {caption}" if start else caption, header, cells))
    return [Section("Fishing beside other threats", blocks)]


def _draw_causes(annual: pd.DataFrame, causes: list[str], years: list[str]) -> Drawing:
    figure, axes = figures.panels(len(causes), 3, 1.25)
    top = annual["q97_5"].max() or 1
    for panel, cause in zip(axes, causes, strict=True):
        colour = figures.VERMILION if cause == causes[0] else figures.BLUE  # fishing is first
        figures.annual_intervals(panel, rows_of(annual, cause=cause), colour)
        panel.set(ylim=(-0.03 * top, 1.06 * top), title=figures.shorten(cause.capitalize()))
        figures.year_axis(panel, years, 3)
    return figures.label_all(figure, "Fishing year", DEATHS_AXIS)
