"""The report of the `population` method: numbers, projections, rates and threats."""

from collections.abc import Sequence
from functools import partial

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import percent
from sefra_cli.geo.grid import grid_of
from sefra_cli.methods.population import METHOD
from sefra_cli.methods.population import tables as artefacts
from sefra_cli.methods.population.config import PopulationConfig, Total
from sefra_cli.methods.population.results import share_needed
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.maps import Panel, draw_maps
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
from sefra_cli.reporting.sections import Tables, parameters_section, read_tables, write_report
from sefra_cli.stats.summaries import estimate, median_and_bounds, row_of, rows_of
from sefra_cli.stats.tables import DRAWS, PARAMETERS

_EXPORTED = {
    "numbers": artefacts.SUMMARY,
    "rates": artefacts.RATES,
    "counts": artefacts.COUNTS,
    "drivers": artefacts.DRIVERS,
    "alleviation": artefacts.ALLEVIATION,
    "steady": artefacts.STEADY,
    "chick_causes": artefacts.CHICK_CAUSES,
    "chick_cause_shares": artefacts.CHICK_CAUSE_SHARES,
    "total_numbers": artefacts.TOTAL_SUMMARY,
    "total_alleviation": artefacts.TOTAL_ALLEVIATION,
    "total_steady": artefacts.TOTAL_STEADY,
    "threats": artefacts.THREATS,
    "series": artefacts.SERIES,
    "correlations": artefacts.CORRELATIONS,
    "resightings": artefacts.PREDICTIVE,
    "parameters": PARAMETERS,
}
_ON_METHOD = (
    "One sex is followed by region and stage, from one breeding season to the next "
    "(Roberts & Webber 2025). "
    "Sightings of marked animals, nest counts, and records of hatching and fledging "
    "are fitted together. Numbers follow from the rates, with no density dependence, "
    "and no chance in the fate of one animal. "
    "An animal that leaves every region for good counts as dead. "
    "Each year to come takes the rates of a recent year. "
    "Mortality that is removed is not made up for by other causes."
)
_ON_ERRORS = {
    "shared": "High draws of one run are added to high draws of the others, since runs that use "
    "the same counts have the same errors. If they share no records, the intervals are too wide.",
    "independent": "The runs are taken to have independent errors, and different good and bad "
    "years. If they use the same counts, the intervals are too narrow.",
}
Part = tuple[str, pd.DataFrame]  # the title and the rows of one panel


def run(context: Context[PopulationConfig]) -> None:
    tables = read_tables(context, _EXPORTED)
    sections = []
    if "alleviation" in tables:
        projections = Section("Projections", _projection_blocks(tables, prefix=""))
        sections += [_numbers_section(tables), projections]
    if total := context.config.risk.total:
        sections.append(_total_section(tables, total))
    sections.append(_rates_section(tables))
    if "threats" in tables:
        sections.append(_threats_section(context, tables))
    if "resightings" in tables:
        sections.append(_resightings_section(tables["resightings"]))
    kinds = list(tables["parameters"]["parameter"].unique())
    sections.append(parameters_section(tables["parameters"], context.read(DRAWS), minor=kinds))
    subject = f"The population of {context.config.label}"
    write_report(context, METHOD, subject, sections, [_ON_METHOD], tables)


def _words(name: str) -> str:
    return "all regions" if name == ALL else name.replace("_", " ")


def _parts_by(column: str, table: pd.DataFrame) -> list[Part]:
    return [(_words(name), rows) for name, rows in table.groupby(column, sort=False)]


def _numbers_section(tables: Tables) -> Section:
    summary, counts = tables["numbers"], tables["counts"].rename(columns={"fishing_year": "period"})
    breeders = rows_of(summary, quantity="population", stage="breeder").merge(counts, "left")
    by_region = _parts_by("region", breeders[breeders["region"] != ALL])
    caption = "Breeders: the median and 95% interval. Dots are counts; open ones were not fitted."
    blocks = paged("breeders", caption, by_region, partial(_draw_series, "Breeders"))
    blocks += _stage_blocks(summary, prefix="")
    if "chick_causes" in tables:
        blocks += _chick_blocks(tables)
    return Section("Numbers and deaths", blocks)


def _stage_blocks(summary: pd.DataFrame, prefix: str) -> list[Block]:
    blocks: list[Block] = []
    stages = summary[~summary["stage"].isin([ALL, "adult"])]
    for quantity, name in {"population": "Numbers", "deaths": "Deaths"}.items():
        by_stage = _parts_by("stage", rows_of(stages, region=ALL, quantity=quantity))
        caption = f"{name} by stage, over all regions. Those of each region are in the tables."
        blocks += paged(prefix + quantity, caption, by_stage, partial(_draw_series, name))
    return blocks


def _chick_blocks(tables: Tables) -> list[Block]:
    deaths, shares = rows_of(tables["chick_causes"], region=ALL), tables["chick_cause_shares"]
    caption = (
        "Deaths of chicks by cause, over all regions. Scales differ. The causes have the shares "
        "of the necropsies in every year and region, as if carcasses were found alike."
    )
    draw = partial(_draw_series, "Deaths of chicks")
    last_year = deaths["period"].max()
    columns = {
        "Cause": map(_words, shares["cause"]),
        "Share": estimates(shares),
        f"Deaths in {last_year}": estimates(rows_of(deaths, period=last_year)),
    }
    return [
        *paged("chick_causes", caption, _parts_by("cause", deaths), draw),
        table_of(f"Deaths of chicks by cause: {INTERVAL}.", columns),
    ]


def _total_section(tables: Tables, total: Total) -> Section:
    blocks: list[Block] = [
        f"These figures add this run to the others of `risk.total`. {_ON_ERRORS[total.errors]}",
        *_stage_blocks(tables["total_numbers"], prefix="total_"),
        *_projection_blocks(tables, prefix="total_"),
    ]
    return Section(f"All {total.label} together", blocks)


def _draw_series(unit: str, parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(len(parts), 3, 1.1, gap=0.5)
    for panel, (title, rows) in zip(axes, parts, strict=True):
        years = figures.year_positions(rows["period"])
        informed = rows.where(rows["is_informed"] == 1) if "is_informed" in rows else rows
        figures.band(panel, years, informed)
        if "nests" in rows:
            for is_used, face in [(1, figures.INK), (0, "white")]:
                nests = rows["nests"].where(rows["is_used"] == is_used)
                panel.plot(years, nests, "o", ms=2.5, mew=0.5, color=figures.INK, mfc=face)
        figures.annual_axes(panel, rows["period"], figures.shorten(title, 36))
    return figures.label_all(figure, "Breeding season", unit)


def _projection_blocks(tables: Tables, prefix: str) -> list[Block]:
    """`prefix` begins the names of the tables to show, and of the figures."""
    future = tables[f"{prefix}alleviation"]
    past = rows_of(tables[f"{prefix}numbers"], quantity="population", stage="adult")
    parts = list(future.groupby("region", sort=False))
    if len(parts) == 2:  # the only region is the same as the total
        parts = parts[:1]
    draw = partial(_draw_projection, past)
    blocks = paged(f"{prefix}projection", "Medians and 95% intervals.", parts, draw, 8)
    caption = (
        "The median over all regions, with one mortality removed in tenths. "
        "The dashed line is the present number. "
        "High lines leave the plot: nothing limits their growth."
    )
    draw_total = partial(_draw_alleviation, rows_of(future, region=ALL))
    blocks.append(Figure(f"{prefix}alleviation", caption, draw_total))
    caption = (
        "The share of each mortality that must go, in every region, for this region to end with "
        f"as many adults as now: {INTERVAL}."
    )
    cells = [
        [region, *(share_needed(row) for _, row in rows.iterrows())]
        for region, rows in _parts_by("region", tables[f"{prefix}steady"])
    ]
    blocks.append(Table(caption, ["Region", "Chick", "Juvenile", "Adult"], cells))
    return blocks


def _draw_projection(past: pd.DataFrame, parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(len(parts), 2, 1.4, legend=True)
    for panel, (region, future) in zip(axes, parts, strict=True):
        lines = [
            ("Fitted", figures.INK, rows_of(past, region=region)),
            ("At recent rates", figures.BLUE, rows_of(future, mortality="chick", share_removed=0)),
            (
                "With no fishing",
                figures.ORANGE,
                rows_of(future, mortality="fishing", share_removed=1),
            ),
        ]
        legend = {
            name: figures.band(panel, figures.year_positions(rows["period"]), rows, colour)
            for name, colour, rows in lines
            if len(rows)
        }
        years = sorted({*past["period"], *future["period"]})
        figures.annual_axes(panel, years, _words(region), ticks=4)
    return figures.label_all(figure, "Breeding season", "Adults", legend)


def _draw_alleviation(future: pd.DataFrame) -> Drawing:
    figure, axes = figures.panels(3, 3, 1.7, legend=True)
    highest_unaided = rows_of(future, share_removed=0)["q50"].max()
    legend = {}
    for panel, stage in zip(axes, ("chick", "juvenile", "adult"), strict=True):
        for share, rows in rows_of(future, mortality=stage).groupby("share_removed"):
            colour = matplotlib.colormaps["viridis"](0.9 * share)
            years = figures.year_positions(rows["period"])
            (line,) = panel.plot(years, rows["q50"], color=colour, lw=1)
            if share in {0, 0.5, 1}:
                legend[f"{share:.0%} removed"] = line
        present = rows["q50"].iloc[0]
        panel.axhline(present, color=figures.INK, lw=0.7, ls="--")
        panel.set(title=f"{stage} mortality", ylim=(0, max(3 * present, 1.2 * highest_unaided)))
        figures.year_axis(panel, list(rows["period"]), 3)
    return figures.label_all(figure, "Breeding season", "Adults", legend)


def _rates_section(tables: Tables) -> Section:
    varying, constant = [], {}
    for (rate, region), rows in tables["rates"].groupby(["rate", "region"], sort=False):
        if rows["mean"].nunique() > 1:
            varying.append((f"{_words(rate)}, {_words(region)}", rows))
        else:
            constant[rate, region] = estimate(rows.iloc[0]) if rows["q97_5"].iloc[0] else "0"
    caption = (
        "The rates that vary, in the years that the data bear on. Hatching is chicks per nest."
    )
    blocks = paged("rates", caption, varying, partial(_draw_series, "Rate"))
    if constant:
        regions = list(tables["rates"]["region"].unique())
        cells = [
            [_words(rate), *(constant.get((rate, region), "") for region in regions)]
            for rate in dict.fromkeys(rate for rate, _ in constant)
        ]
        header = ["Rate", *map(_words, regions)]
        blocks.append(Table(f"The rates that do not vary: {INTERVAL}.", header, cells))
    if "drivers" in tables:
        caption = (
            "What drove past change: each rate's share of the variance of annual growth, "
            "and what it added to annual growth from the first half of the years to the second. "
            "Structure is the mix of stages."
        )
        cells = []
        for rate, rows in _parts_by("rate", tables["drivers"]):
            share = _percentages(row_of(rows, quantity="share_of_variance"), decimals=0)
            cells.append([rate, share, _percentages(row_of(rows, quantity="shift"), decimals=1)])
        blocks.append(Table(caption, ["Rate", "Share of variance", "Change in growth"], cells))
    return Section("Rates", blocks)


def _percentages(row: pd.Series, decimals: int) -> str:
    median, lower, upper = median_and_bounds(row, partial(percent, decimals=decimals))
    return f"{median} ({lower} to {upper})".replace("-", "−")


def _threats_section(context: Context[PopulationConfig], tables: Tables) -> Section:
    caption = (
        "Each region's overlap with each threat, against that of the region with most. "
        "Rows cannot be compared with each other: overlap does not say how many a threat kills."
    )
    cells = [
        [threat, *(f"{share:.2f}".replace("nan", "–") for share in rows["relative_overlap"])]
        for threat, rows in _parts_by("threat", tables["threats"])
    ]
    header = ["Threat", *map(_words, tables["threats"]["region"].unique())]
    blocks: list[Block] = [Table(caption, header, cells)]
    panels = []
    for name in context.config.series:
        grid = grid_of(context.read(artefacts.SLOPE_GRIDS, series=name))
        slope = 10 * context.read(artefacts.SLOPES, series=name)["slope"].to_numpy()
        top = float(np.nanmax(abs(slope), initial=1e-9))
        panels.append(Panel(_words(name), "change in a decade", grid, slope, grid.bounds, top))
    blocks += paged("slopes", "Sen's slope. The coastline is GSHHG's.", panels, draw_maps, 4)
    if "correlations" in tables and len(tables["correlations"]):
        blocks += _correlations(tables)
    return Section("Threats", blocks)


def _correlations(tables: Tables) -> list[Block]:
    table, keys = tables["correlations"], ["series", "rate", "region"]
    caption = (
        "The correlation of each series, weighted by where a region's animals are, with median "
        "survival. The interval takes years as independent and survival as known, so it is too "
        "narrow. Two series with trends are correlated even if neither causes the other, so see "
        "the last column."
    )
    columns = {key.capitalize(): map(_words, table[key]) for key in keys} | {
        "Years": table["years"],
        "r (95% interval)": [
            f"{row.correlation:.2f} ({row.lower:.2f} to {row.upper:.2f})".replace("-", "−")
            for row in table.itertuples()
        ],
        "Detrended": [f"{value:.2f}".replace("-", "−") for value in table["detrended"]],
    }
    annual = tables["series"].rename(columns={"fishing_year": "period"}).merge(table[keys])
    parts = list(annual.merge(rows_of(tables["rates"], is_informed=1)).groupby(keys, sort=False))
    dots = paged("series", "Survival in each year, with its 95% interval.", parts, _draw_survival)
    return [table_of(caption, columns, text_columns=3), *dots]


def _draw_survival(parts: Sequence[tuple[tuple[str, ...], pd.DataFrame]]) -> Drawing:
    figure, axes = figures.panels(len(parts), 3, 1.1, row_gap=0.75, gap=0.5)
    for panel, ((series, rate, region), rows) in zip(axes, parts, strict=True):
        figures.intervals(panel, rows["value"].to_numpy(), rows)
        title = figures.shorten(f"{_words(rate)}, {_words(region)}", 36)
        panel.set(title=title, xlabel=_words(series))
    return figures.label_all(figure, "", "Survival")


def _resightings_section(table: pd.DataFrame) -> Section:
    cells = [
        [_words(region), _words(stage)]
        + [f"{row['observed']:,}; {estimate(row)}" for _, row in rows.iterrows()]
        for (region, stage), rows in table.groupby(["region", "stage"])
    ]
    caption = (
        "Releases by when they were next seen: the number; then its expectation (95% interval)."
    )
    header = ["Region", "Stage", "Next year", "Later", "Never"]
    return Section("Observed against predicted", [Table(caption, header, cells, text_columns=2)])
