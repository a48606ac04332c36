"""The sections on population units, and on other causes of death."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, probability
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import Figure, Section, Table, paged
from sefra_cli.stats.summaries import estimate

_CAUSES_ACROSS = 3


def _title(results: SpeciesResults, unit: str) -> str:
    return (
        "All units" if unit == ALL else results.config.units[unit].label or unit.rpartition("/")[2]
    )


def unit_sections(results: SpeciesResults) -> list[Section]:
    if results.units is None or results.units.empty:
        return []
    table, phi = results.units, results.config.risk.phi
    table = table[(table["fishery_group"] == ALL) & (table["phi"].fillna(phi) == phi)]
    cell = table.set_index(["population_unit", "quantity", "period"]).sort_index().loc
    names, years = list(results.config.units_of(results.name)), results.layout.years

    def draw(units: Sequence[str]) -> Drawing:
        figure, axes = figures.panels(len(units), 3, 1.15)
        for panel, unit in zip(axes, units, strict=True):
            figures.intervals(panel, figures.year_positions(years), cell[unit, "risk"].loc[years])
            panel.axhline(1, color=figures.VERMILION, lw=1, ls="--")
            figures.from_zero(panel)
            figures.year_axis(panel, years, 3)
            panel.set_title(figures.shorten(_title(results, unit)))
        figures.label_all(figure, "Fishing year", f"Risk (deaths ÷ PST, phi {phi:g})")
        return figure

    rows = [
        [
            _title(results, unit),
            estimate(cell[unit, "deaths", CURRENT]),
            number(cell[unit, "deaths", CURRENT]["mean"]),
            *(estimate(cell[unit, name, CURRENT]) for name in ("pst", "risk")),
            probability(cell[unit, "risk", CURRENT]["p_exceeds_1"]),
        ]
        for unit in names
    ]
    caption = (
        f"Each unit against its own PST, {span(results.layout.current_years)}: median (95% "
        "credible interval)."
    )
    return [
        Section(
            "Population units",
            [
                Table(
                    caption,
                    ["Unit", "Deaths a year", "Mean", "PST a year", "Risk", "P(risk > 1)"],
                    rows,
                ),
                *paged(
                    "risk_by_unit",
                    "Annual risk from all fisheries: medians and 95% intervals. Scales differ.",
                    names,
                    draw,
                ),
            ],
        )
    ]


def cause_sections(results: SpeciesResults) -> list[Section]:
    if results.causes is None:
        return []
    causes, years = list(results.causes["cause"].unique()), results.layout.years
    cell = results.causes.set_index(["population_unit", "cause", "period"]).sort_index().loc
    period, units = span(results.layout.current_years), results.causes["population_unit"].unique()

    def table(start: int) -> Table:
        shown = causes[start : start + _CAUSES_ACROSS]
        return Table(
            "Continued. " * bool(start)
            + f"Deaths a year by cause, {period}: median (95% credible interval).",
            ["Unit", *(cause.capitalize() for cause in shown)],
            [
                [_title(results, unit), *(estimate(cell[unit, cause, CURRENT]) for cause in shown)]
                for unit in units
            ],
        )

    return [
        Section(
            "Fishing beside other threats",
            [
                "All deaths are (1 − survival) × population. Those that fishing does not explain "
                "are split among causes as the necropsies are, which takes it that carcasses are "
                "found alike whatever killed them.",
                Figure(
                    "causes",
                    "Annual deaths by cause: medians and 95% credible intervals, on one scale.",
                    partial(
                        _causes, {cause: cell[ALL, cause].loc[years] for cause in causes}, years
                    ),
                ),
                *map(table, range(0, len(causes), _CAUSES_ACROSS)),
            ],
        )
    ]


def _causes(series: dict[str, pd.DataFrame], years: list[str]) -> Drawing:
    figure, axes = figures.panels(len(series), 3, 1.25)
    top = max(rows["q97_5"].max() for rows in series.values()) or 1
    for index, (panel, (cause, rows)) in enumerate(zip(axes, series.items(), strict=True)):
        figures.intervals(
            panel, figures.year_positions(years), rows, figures.BLUE if index else figures.VERMILION
        )
        panel.set(ylim=(-0.03 * top, 1.06 * top), title=figures.shorten(cause.capitalize()))
        figures.year_axis(panel, years, 3)
    figures.label_all(figure, "Fishing year", "Deaths (animals a year)")
    return figure
