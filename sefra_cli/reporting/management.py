"""The report's sections on limits such as PBR, and on recovery."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import PercentFormatter

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, probability
from sefra_cli.management import answers
from sefra_cli.management.answers import Labels, capitalised, limit_titles, population_name
from sefra_cli.management.config import LimitKeys, Recovery
from sefra_cli.management.tables import CURRENT, NO_DEATHS, RATIO_OF
from sefra_cli.reporting import figures
from sefra_cli.reporting.confidentiality import WITHHELD
from sefra_cli.reporting.page import INTERVAL, Block, Section, Table, paged
from sefra_cli.reporting.sections import Tables
from sefra_cli.stats.summaries import estimate, rows_of

_LINES = {
    "pbr": (figures.VERMILION, "-"),
    "tenth_of_pbr": (figures.VERMILION, ":"),
    "modified_pbr": (figures.GREEN, "--"),
    "share_of_abundance": (figures.INK, "-."),
}
_MOST_ROWS_OPEN = 20
_MOST_PANELS = 24


def management_sections(tables: Tables, settings: LimitKeys, labels: Labels) -> list[Section]:
    """Return a section for each of `limits` and `recovery` that is among the published tables."""
    sections = []
    if "limits" in tables:
        sections.append(Section("Deaths against the limits", _limits(tables, settings, labels)))
    if "recovery" in tables:
        blocks = _recovery(tables["recovery"], settings.recovery, labels)
        sections.append(Section("Projections of recovery", blocks))
    return sections


def _table(caption: str, header: list[str], rows: list[list[str]], texts: int = 1) -> Table:
    return Table(caption, header, rows, texts, folded=len(rows) > _MOST_ROWS_OPEN)


def _limits(tables: Tables, settings: LimitKeys, labels: Labels) -> list[Block]:
    table, titles = tables["limits"], limit_titles(settings)
    blocks: list[Block] = [_limits_in_words(settings), _terms(table, settings, labels)]
    totals = rows_of(tables["risk"], fishery_group=ALL)
    annual = totals[(totals["period"] != CURRENT) & totals["species"].isin(table["species"])]
    if annual["period"].nunique() > 1:
        caption = "Annual deaths (medians and 95% intervals), and the limits."
        draw = partial(_draw_limits, annual, titles, labels)
        blocks += paged("limits", caption, list(annual["species"].unique()), draw)
    if len(answers.in_answer(table)) < len(table):
        caption = answers.limits_caption("the current period", "deaths")
        blocks.append(_table(caption, *answers.limit_cells(table, settings, labels)))
    by_fishery = rows_of(tables["risk"], period=CURRENT)
    if by_fishery["fishery_group"].nunique() > 1:
        caption = "Current deaths in each fishery ÷ each limit"
        blocks.append(_ratios(by_fishery, "fishery_group", "Fishery", caption, titles, labels))
    if "candidate_results" in tables:
        caption = "Current deaths ÷ each limit, under each model"
        by_model = tables["candidate_results"]
        blocks.append(_ratios(by_model, "candidate", "Model", caption, titles, labels))
    return blocks


def _limits_in_words(settings: LimitKeys) -> str:
    text = ""
    if settings.least_recovery_factor:
        text = (
            "The potential biological removal (PBR) is Nmin × ½ × `rmax` × F (Wade 1998). Nmin is "
            "the 20th percentile of the population, and F is the recovery factor. `rmax` is taken "
            "at its median. Where it comes from a growth factor λ, it is log λ and not λ − 1. "
        )
    if settings.modified_pbr:
        text += "OSPAR's modified PBR has the same formula, with an F of its own. "
    return text + (
        "The best estimate of the population is its median, and a stated `estimate` is taken as "
        "the median of a lognormal. A limit is one number for each year, so the probability of "
        "exceeding it allows only for the uncertainty of the deaths."
    )


def _terms(table: pd.DataFrame, settings: LimitKeys, labels: Labels) -> Table:
    rules = {"F of PBR": settings.pbr, "F of modified PBR": settings.modified_pbr}
    factors = {title: rule for title, rule in rules.items() if rule}
    terms = {"best_population": "Best estimate"}
    if factors:
        terms |= {"minimum_population": "Nmin", "rmax": "rmax"}
    rows, current = [], rows_of(table, scenario=CURRENT)
    for (species, unit), results in current.groupby(answers.CASE[:2], sort=False):
        values = results.set_index("quantity")["q50"]
        rows.append(
            [
                capitalised(population_name(labels, species, unit)),
                *(number(values[term], 3) for term in terms),
                *(f"{rule.factor_of(species):g}" for rule in factors.values()),
            ]
        )
    caption = "What the limits come from, as means over the current period."
    return _table(caption, ["Population", *terms.values(), *factors], rows)


def _ratios(
    table: pd.DataFrame, by: str, heading: str, caption: str, titles: dict[str, str], labels: Labels
) -> Table:
    def cell(ratio: pd.Series) -> str:
        if pd.isna(ratio["q50"]):
            return WITHHELD
        return f"{estimate(ratio)}; {probability(ratio['p_exceeds_1'])}"

    ratios = table[table["quantity"].isin(RATIO_OF.values())]
    rows = [
        [capitalised(labels[species]), name, *(cell(ratio) for _, ratio in results.iterrows())]
        for (species, name), results in ratios.groupby(["species", by], sort=False)
        if (results["mean"] != 0).any()
    ]
    header = ["Species", heading, *map(capitalised, titles.values())]
    caption += f": {INTERVAL}, and the probability that it exceeds 1."
    if len(labels) == 1:
        return _table(caption, header[1:], [cells[1:] for cells in rows])
    return _table(caption, header, rows, texts=2)


def _draw_limits(
    annual: pd.DataFrame, titles: dict[str, str], labels: Labels, names: Sequence[str]
) -> Drawing:
    is_alone = len(names) == 1
    figure, panels = figures.panels(len(names), 3, 2.4 if is_alone else 1.4, legend=True)
    legend = {}
    for panel, species in zip(panels, names, strict=True):
        rows = rows_of(annual, species=species)
        deaths = rows_of(rows, quantity="deaths")
        legend["Deaths"] = figures.annual_intervals(panel, deaths)
        for name, title in titles.items():
            limit, (colour, style) = rows_of(rows, quantity=name), _LINES[name]
            years = figures.year_positions(limit["period"])
            line = panel.plot(years, limit["q50"], color=colour, ls=style, lw=1.1)
            legend[capitalised(title)] = line[0]
        title = figures.shorten(capitalised(labels[species]))
        figures.annual_axes(panel, deaths["period"], title, ticks=9 if is_alone else 3)
    return figures.label_all(figure, "Fishing year", "Animals a year", legend)


def _recovery(table: pd.DataFrame, settings: Recovery, labels: Labels) -> list[Block]:
    blocks: list[Block] = [
        "Each population follows the generalised logistic equation: its growth rate is "
        f"`rmax` × (1 − s^θ) − h, with θ = {settings.shape:g}. Here s is the population as a "
        "share of its carrying capacity, and it starts at a draw of `depletion`. "
        "The rate h is expected deaths ÷ the population in the current period, so deaths rise and "
        "fall with the population. The projection has no ages, no movement between populations, "
        "and no chance events, which matter most when animals are few."
    ]
    shown = answers.in_answer(table)
    is_of_whole = (shown["population_unit"] == ALL) & (shown["scenario"] != NO_DEATHS)
    drawn = shown[is_of_whole | (shown["scenario"] == CURRENT)][answers.CASE].drop_duplicates()
    ends = rows_of(shown, year=settings.years).merge(drawn)
    caption = "The projected population: its median and 95% interval."
    if len(ends) > _MOST_PANELS:
        ends = ends.nsmallest(_MOST_PANELS, "q50")
        caption += f" These are the {_MOST_PANELS} that end lowest."
    cases = list(ends[answers.CASE].itertuples(index=False, name=None))
    blocks += paged("recovery", caption, cases, partial(_draw_paths, table, settings, labels))
    if len(shown) < len(table):
        cells = answers.recovery_cells(table, settings, labels)
        blocks.append(_table(answers.RECOVERY_CAPTION, *cells))
    return blocks


def _draw_paths(
    table: pd.DataFrame, settings: Recovery, labels: Labels, cases: Sequence[tuple[str, str, str]]
) -> Drawing:
    figure, panels = figures.panels(len(cases), 3, 1.5, legend=True, row_gap=0.7)
    legend = {}
    for panel, (species, unit, scenario) in zip(panels, cases, strict=True):
        rows = rows_of(table, species=species, population_unit=unit)
        path, unfished = (rows_of(rows, scenario=name) for name in (scenario, NO_DEATHS))
        legend["With these deaths"] = figures.band(panel, path["year"].to_numpy(), path)
        line = panel.plot(unfished["year"], unfished["q50"], **figures.NO_EFFECT)
        legend["Median with no deaths"] = line[0]
        legend["Goal"] = panel.axhline(settings.goal, **figures.THRESHOLD)
        panel.set(xlim=(0, settings.years), ylim=(0, 1.03))
        panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        # A unit is drawn under current fishing only, so one of the two is enough.
        detail = scenario if unit == ALL else unit.rpartition("/")[2]
        lines = [capitalised(labels[species])] * (len(labels) > 1) + [detail]
        panel.set_title("\n".join(map(figures.shorten, lines)))
    return figures.label_all(figure, "Years from now", "Share of carrying capacity", legend)
