"""The report for many species: an overview, then a short section for each."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import FuncFormatter, NullLocator

from sefra_cli.config.schema import ALL
from sefra_cli.core.results import Check
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.report.fit_sections import draws_of
from sefra_cli.methods.sefra.report.result_sections import (
    draw_through_time,
    limit_blocks,
    rmax_blocks,
)
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.methods.sefra.report.unit_sections import cause_sections, unit_sections
from sefra_cli.reporting import figures
from sefra_cli.reporting.confidentiality import WITHHELD
from sefra_cli.reporting.page import FOREST, INTERVAL, Block, Checks, Figure, Section, Table, paged
from sefra_cli.reporting.posterior_figures import prior_and_posterior, traces

_LEAST_DRAWN = 0.001
_LEAST_LISTED = 0.005
_GROUPS_ACROSS = 6
_GROUPS_LISTED = 6
_TRACED = 12


def _title(results: SpeciesResults) -> str:
    return results.label[:1].upper() + results.label[1:]


def ranked(species: Sequence[SpeciesResults]) -> list[SpeciesResults]:
    def median_and_mean(results: SpeciesResults) -> tuple[float, ...]:
        return tuple(results.current("risk").loc[ALL, ["q50", "mean"]])

    return sorted(species, key=median_and_mean, reverse=True)


def overview(species: Sequence[SpeciesResults]) -> list[Section]:
    """Return the sections that set the species side by side, in the order given."""
    layout, phi = species[0].layout, species[0].config.risk.phi
    period = span(layout.current_years)
    risks = {_title(results): results.current("risk") for results in species}
    totals = pd.DataFrame([rows.loc[ALL] for rows in risks.values()], index=list(risks))
    caption = (
        f"Risk from all fisheries in {period}: {FOREST}. "
        f"Values under {_LEAST_DRAWN} are drawn at the edge."
    )
    ranking = paged("ranked_risk", caption, list(risks), partial(_draw_ranking, totals, phi), 40)

    medians = pd.DataFrame({name: rows["q50"] for name, rows in risks.items()}).T[layout.groups]
    groups = medians.sum().sort_values(ascending=False, kind="stable").index
    texts = medians.map(lambda risk: f"{risk:.2f}" if risk >= _LEAST_LISTED else "")
    texts = texts.mask(medians.isna(), WITHHELD)
    caption = (
        f"Median risk by species and fishery, {period}. "
        f"Fisheries are in order of their total; a blank is under {_LEAST_LISTED}."
    )
    tables: list[Block] = []
    for start in range(0, len(groups), _GROUPS_ACROSS):
        shown = texts[groups[start : start + _GROUPS_ACROSS]]
        words = f"{caption} Continued." if start else caption
        is_folded = start >= 2 * _GROUPS_ACROSS
        tables.append(Table(words, ["Species", *shown], list(shown.itertuples()), folded=is_folded))
    return [Section("Species by risk", ranking), Section("Species by fishery", tables)]


def _draw_ranking(totals: pd.DataFrame, phi: float, names: Sequence[str]) -> Drawing:
    labels = [figures.shorten(name, 36) for name in names]
    rows = totals.loc[names, ["q2_5", "q5", "q50", "q95", "q97_5"]].astype(float)
    figure, panel = figures.forest_figure(rows.clip(lower=_LEAST_DRAWN), labels, 0.2)
    panel.axvline(1, **figures.THRESHOLD)
    panel.set(xscale="log", xlim=(_LEAST_DRAWN, max(2, 1.2 * totals["q97_5"].max())))
    panel.set_xlabel(f"Risk (deaths ÷ PST, phi {phi:g}; log scale)")
    panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.xaxis.set_minor_locator(NullLocator())
    return figure


def species_section(results: SpeciesResults, checks: list[Check], maps: list[Section]) -> Section:
    config, layout = results.config, results.layout
    result = results.answer
    deaths = results.current("deaths").loc[layout.current_rows]
    order = np.lexsort((-deaths["mean"], -deaths["q50"]))
    chief = [result.rows[index] for index in order[: _GROUPS_LISTED + 1]]
    checks = [check for check in checks if config.species_of(check.species or "") == results.name]
    caption = "Annual deaths and risk from all fisheries."
    blocks: list[Block] = [
        " ".join(result.sentences[:2]),
        Table(f"The fisheries with most deaths now: {INTERVAL}.", result.header, chief),
        *rmax_blocks(results),
        *limit_blocks(results, folded=True),
        Checks([check for check in checks if check.status != "pass"]),
        Figure("through_time", caption, partial(draw_through_time, results, 1.5)),
    ]
    for section in (*maps, *unit_sections(results), *cause_sections(results)):
        blocks += section.blocks
    return Section(_title(results), blocks)


def fit_section(results: SpeciesResults, parameters: pd.DataFrame) -> Section:
    estimated = parameters.dropna(subset="ess_bulk")
    shared = estimated[estimated["parameter"].isin(["pooling_sd", "mean_log_catchability"])]
    worst = estimated.nlargest(_TRACED, "r_hat")
    worst = worst.assign(applies_to=worst["applies_to"].fillna(worst["species"]))
    blocks: list[Block] = [
        "Every parameter is in `tables/parameters.csv`, "
        "and observed against predicted captures in `tables/predictive.csv`."
    ]
    caption = "What the species and fisheries share: prior against posterior."
    blocks += paged("pooling", caption, draws_of(shared, results.draws), prior_and_posterior)
    caption = "The chains of the parameters with the worst R-hat."
    blocks += paged("traces", caption, draws_of(worst, results.draws), traces)
    return Section("The fit", blocks)
